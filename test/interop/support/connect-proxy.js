import net from 'node:net';
import { startServer } from '../../support/servers.js';

const [USER, PASSWORD] = ['egress', 'p@ss word'];
const AUTHORIZATION = `Basic ${Buffer.from(`${USER}:${PASSWORD}`).toString('base64')}`;

/** A proxy that wants a password, and tunnels to one loopback port only. `tunnels` lists those that it opened. */
export async function startConnectProxy(allowedPort) {
  const proxy = await startServer((_request, response) => response.writeHead(405).end());
  const tunnels = [];
  // The server no longer looks after a socket that it has handed over.
  const callers = [];
  proxy.server.on('connect', ({ url: target, headers }, caller) => {
    const refuse = (status) => void caller.end(`HTTP/1.1 ${status}\r\ncontent-length: 0\r\n\r\n`);
    callers.push(caller.on('error', () => {}));
    if (headers['proxy-authorization'] !== AUTHORIZATION) return refuse('407 Proxy Authentication Required');
    if (target !== `127.0.0.1:${allowedPort}`) return refuse('403 Forbidden');
    tunnels.push(target);
    const origin = net.connect(allowedPort, '127.0.0.1', () => {
      caller.write('HTTP/1.1 200 OK\r\n\r\n');
      caller.pipe(origin).pipe(caller);
    });
    origin.on('error', () => caller.destroy());
    caller.on('close', () => origin.destroy());
  });
  const urlWith = (password = PASSWORD) =>
    `http://${USER}:${encodeURIComponent(password)}@127.0.0.1:${proxy.port}`;
  function close() {
    for (const caller of callers) caller.destroy();
    return proxy.close();
  }
  return { tunnels, urlWith, close };
}

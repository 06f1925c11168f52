import { startServe } from '../../support/bundles.js';
import { exchange, scratchDirectory } from '../../support/processes.js';
import { startServer } from '../../support/servers.js';
import { TLS } from './tls.js';

/** Characters that a form or a Basic header must encode, and that clients encode in different ways. */
export const AWKWARD_SECRET = 'a+b:c%20d %e&f=g/h';
export const MANAGED_KEYS = { keyEncryptionKey: 'env:KEY_ENCRYPTION_KEY' };

/** The environment for `config`, in which `env:SECRET` is the awkward secret. */
export function environmentFor(config, env = {}) {
  return {
    JWKS_ADAPTER_CONFIG: JSON.stringify(config),
    SECRET: AWKWARD_SECRET,
    KEY_ENCRYPTION_KEY: 'thirty-two characters or more, for tests',
    ...env,
  };
}

/** The built server behind a TLS front. `publicUrl` is the front with `prefix`, and `url` the server itself. */
export async function startAdapter(config, { env, prefix = '' } = {}) {
  let server;
  const front = await startServer(async ({ method, url: path, headers, body }, response) => {
    const reply = await server.request({ method, path, headers, body });
    response.writeHead(reply.status, reply.headers).end(reply.text);
  }, TLS);
  const publicUrl = front.url + prefix;
  try {
    server = await startServe(
      environmentFor({ publicUrl, store: `file:${scratchDirectory()}`, ...config }, env),
    );
  } catch (error) {
    await front.close();
    throw error;
  }
  return {
    ...server,
    publicUrl,
    requests: front.requests,
    close: () => Promise.all([front.close(), server.close()]),
  };
}

/** Posts a form to a bundle as a client with a secret. */
export function postAs(instance, clientId, path, form = {}, secret = AWKWARD_SECRET) {
  return instance.request({
    method: 'POST',
    path,
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
    body: new URLSearchParams({ client_id: clientId, client_secret: secret, ...form }).toString(),
  });
}

/** Calls a gateway on loopback, with a bearer token if there is one. */
export function callWith(token, { url }, { path = '/orders', headers, ...request } = {}) {
  return exchange(
    { port: new URL(url).port },
    { ...request, path, headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers } },
  );
}

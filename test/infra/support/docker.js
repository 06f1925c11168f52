// Replays a Dockerfile with no Docker: each stage is a folder, and this machine's Node stands in for the base image's.
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { testKey } from '../../support/keys.js';
import { exchange, startNode } from '../../support/processes.js';
import { sendJson, startServer } from '../../support/servers.js';
import { NPM_ENV, outputOf, run } from './commands.js';

const FN_USER = { uid: 1000, gid: 1000 };

/** Gives the last stage's `{ from, workdir, entrypoint }`. An instruction that it does not know is an error. */
export async function replayDockerfile(context) {
  const stages = {};
  const visible = visibleIn(context);
  let stage;
  const steps = {
    FROM(words) {
      stage = stages[words[2]] = { from: words[0], root: openFolder(0o755) };
    },
    WORKDIR([path]) {
      stage.workdir = join(stage.root, path);
      mkdirSync(stage.workdir);
    },
    COPY(words) {
      const from = /^--from=(.*)/.exec(words[0])?.[1];
      for (const source of words.slice(from ? 1 : 0, -1)) {
        if (!from && !visible.includes(source)) throw new Error(`${source} is not in the build's context`);
        const path = join(from ? stages[from].root : context, source);
        const name = statSync(path).isDirectory() ? '' : basename(source);
        cpSync(path, join(stage.workdir, words.at(-1), name), { recursive: true });
      }
    },
    // The strictest mask, so that only the Dockerfile's own steps make a file readable.
    RUN: (words) =>
      outputOf(run('sh', ['-c', `umask 077; ${words.join(' ')}`], { cwd: stage.workdir, env: NPM_ENV })),
    ENTRYPOINT(words) {
      stage.entrypoint = JSON.parse(words.join(' '));
    },
  };
  for (const line of readFileSync(join(context, 'Dockerfile'), 'utf8').match(/^[^#\n].*/gm)) {
    const [instruction, ...words] = line.split(' ');
    await steps[instruction](words);
  }
  return stage;
}

/** Starts the image as OCI would, and makes the call of `fn invoke` in drop-in mode. */
export async function expectWorkingFunction({ from, workdir, entrypoint: [program, ...args] }) {
  expect([from, program]).toEqual(['fnproject/node:24', 'node']);
  for (const name of readdirSync(workdir))
    expect(statSync(join(workdir, name)).mode & 0o004, `the user fn may read ${name}`).toBe(0o004);

  const { material } = testKey('provider');
  const provider = await startServer((_, response) =>
    sendJson(response, { keys: [{ ...material, kid: 'a' }] }),
  );
  onTestFinished(provider.close);
  const socketFolder = openFolder(0o777);
  const socketPath = join(socketFolder, 'lsnr.sock');
  const env = { AZURE_JWKS_URI: provider.url, FN_FORMAT: 'http-stream', FN_LISTENER: `unix:${socketPath}` };
  // Only root can become another user. For anyone else, the modes above are the check.
  const fn = startNode(args, env, { cwd: workdir, ...(process.getuid() === 0 && FN_USER) });
  onTestFinished(() => fn.close());
  await fn.until(() => existsSync(socketPath));
  const reply = await exchange(
    { socketPath },
    { method: 'POST', path: '/call', headers: { 'fn-call-id': '1' } },
  );
  expect(reply.json().keys).toMatchObject([{ kid: 'a', alg: 'RS256' }]);
}

/** Outside the tests' scratch folder, which no other user can enter. */
function openFolder(mode) {
  const folder = mkdtempSync(join(tmpdir(), 'jwks-adapter-image-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  chmodSync(folder, mode);
  return folder;
}

/** Ours ignores everything, and then names what it lets in. */
function visibleIn(context) {
  const path = join(context, '.dockerignore');
  if (!existsSync(path)) return readdirSync(context);
  const [first, ...exceptions] = readFileSync(path, 'utf8').trim().split('\n');
  expect(first).toBe('*');
  return exceptions.map((line) => line.replace(/^!/, ''));
}

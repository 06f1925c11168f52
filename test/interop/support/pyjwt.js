import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CA_FILE } from './tls.js';

const SCRIPT = fileURLToPath(new URL('verify.py', import.meta.url));

/** Gives `{ claims }` or `{ refusal }`. Debian's python3, since another on the PATH would not see python3-jwt. */
export async function verifyWithPyJwt(token, { keysUrl, issuer, audience, alg }) {
  const args = ['-I', SCRIPT, keysUrl, issuer, audience, alg, token];
  const { stdout } = await promisify(execFile)('/usr/bin/python3', args, { env: { SSL_CERT_FILE: CA_FILE } });
  return JSON.parse(stdout);
}

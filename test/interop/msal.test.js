import { randomUUID } from 'node:crypto';
import { ConfidentialClientApplication } from '@azure/msal-node';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { certify, testKey } from '../support/keys.js';
import { AWKWARD_SECRET, MANAGED_KEYS, startAdapter } from './support/adapter.js';
import { suiteLifetime } from './support/lifetime.js';

const key = testKey('daemon');
const certificate = certify(key);
const hex = (thumbprint) => Buffer.from(thumbprint, 'base64url').toString('hex');

const forSuite = suiteLifetime();
let adapter;
beforeAll(async () => {
  const daemon = {
    // MSAL sends one certificate assertion for as long as it lives.
    reusableAssertions: true,
    secret: 'env:SECRET',
    keys: 'env:CERTIFICATE',
    allow: ['client_credentials'],
    audiences: ['api://orders', 'api://ledger'],
    scopes: ['read'],
  };
  const options = { prefix: '/auth', env: { CERTIFICATE: certificate.pem } };
  adapter = await forSuite(startAdapter({ minting: MANAGED_KEYS, clients: { daemon } }, options));

  // Should a later MSAL ignore the settings below, it fails here instead of reaching Microsoft.
  const { fetch } = globalThis;
  vi.stubGlobal('fetch', (url, init) => {
    if (!String(url).startsWith(`${adapter.publicUrl}/`)) throw new Error(`MSAL tried to reach ${url}`);
    return fetch(url, init);
  });
  return () => vi.unstubAllGlobals();
});

function applicationWith(credential) {
  const authority = adapter.publicUrl;
  return new ConfidentialClientApplication({
    auth: { clientId: 'daemon', authority, knownAuthorities: [new URL(authority).host], ...credential },
    system: { protocolMode: 'OIDC' },
  });
}

const acquire = (application, audience) =>
  application.acquireTokenByClientCredential({
    scopes: [`${audience}/.default`],
    azureRegion: 'DisableMsalForceRegion',
  });

async function claimsOf({ accessToken }) {
  const keys = createRemoteJWKSet(new URL(`${adapter.publicUrl}/.well-known/jwks.json`));
  return (await jwtVerify(accessToken, keys, { issuer: adapter.publicUrl })).payload;
}

const byCertificate = (naming) => ({
  right: { clientCertificate: { ...naming, privateKey: key.privatePem } },
  wrong: { clientCertificate: { ...naming, privateKey: testKey('stranger').privatePem } },
});

const assertingWith = (signer) => ({
  clientAssertion({ clientId, tokenEndpoint: aud }) {
    const exp = Math.floor(Date.now() / 1000) + 300;
    const claims = { iss: clientId, sub: clientId, aud, exp, jti: randomUUID() };
    return signer.sign(claims, { kid: undefined, x5t: certificate.x5t });
  },
});

describe.each([
  { credential: 'a secret', right: { clientSecret: AWKWARD_SECRET }, wrong: { clientSecret: 'wrong' } },
  { credential: "a certificate's SHA-1 thumbprint", ...byCertificate({ thumbprint: hex(certificate.x5t) }) },
  {
    credential: "a certificate's SHA-256 thumbprint",
    ...byCertificate({ thumbprintSha256: hex(certificate.x5tS256) }),
  },
  {
    credential: 'a certificate that it sends along',
    ...byCertificate({ thumbprintSha256: hex(certificate.x5tS256), x5c: certificate.pem }),
  },
  {
    credential: 'a callback that signs each assertion',
    right: assertingWith(key),
    wrong: assertingWith(testKey('stranger')),
  },
])('MSAL, with $credential', ({ right, wrong }) => {
  it('gets a token', async () => {
    expect(await claimsOf(await acquire(applicationWith(right), 'api://ledger'))).toMatchObject({
      sub: 'daemon',
      aud: 'api://ledger',
      scope: 'read',
    });
  });

  // MSAL signs one assertion, and sends it with every request for ten minutes.
  it('gets tokens for two APIs from one application object', async () => {
    const application = applicationWith(right);
    for (const aud of ['api://orders', 'api://ledger']) {
      expect(await claimsOf(await acquire(application, aud))).toMatchObject({ aud });
    }
  });

  it('is refused with the wrong credential', async () => {
    await expect(acquire(applicationWith(wrong), 'api://orders')).rejects.toMatchObject({
      errorCode: 'invalid_client',
    });
  });

  it('is refused an API that the client may not call', async () => {
    await expect(acquire(applicationWith(right), 'api://payroll')).rejects.toMatchObject({
      errorCode: 'invalid_target',
    });
  });
});

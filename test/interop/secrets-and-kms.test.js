import { createLocalJWKSet, jwtVerify } from 'jose';
import { describe, expect, it } from 'vitest';
import { BUNDLES } from '../support/bundles.js';
import { startAws } from '../support/clouds/aws.js';
import { startAzure } from '../support/clouds/azure.js';
import { startGoogle } from '../support/clouds/google.js';
import { startOci } from '../support/clouds/oci.js';
import { testKey } from '../support/keys.js';
import { AWKWARD_SECRET, environmentFor, postAs } from './support/adapter.js';
import { startDirectoryStore } from './support/directory-store.js';
import { forTest } from './support/lifetime.js';
import { altered } from './support/tokens.js';

const ISSUER = 'https://auth.example.com';
const AWS = { cloud: 'AWS', start: startAws, wrongIdentity: { AWS_SECRET_ACCESS_KEY: 'wrong' } };
const AZURE = { cloud: 'Azure', start: startAzure, wrongIdentity: { IDENTITY_HEADER: 'wrong' } };
const OCI = {
  cloud: 'OCI',
  start: startOci,
  wrongIdentity: { OCI_RESOURCE_PRINCIPAL_PRIVATE_PEM: testKey('stranger').privatePem },
};
const GOOGLE = { cloud: 'Google', start: startGoogle, wrongIdentity: { GOOGLE_OAUTH_ACCESS_TOKEN: 'wrong' } };
const FUNCTIONS = [
  { bundle: 'aws', ...AWS },
  { bundle: 'oci', ...OCI },
  { bundle: 'azure', ...AZURE },
];
const SERVERS = [AWS, OCI, AZURE].map((cloud) => ({ bundle: 'node', ...cloud }));

function configWith({ store, secret = 'env:SECRET', minting }) {
  const billing = { secret, allow: ['client_credentials', 'introspect'], audiences: ['orders'] };
  return { publicUrl: ISSUER, store, minting, clients: { billing } };
}

const askToken = (instance, secret) =>
  postAs(instance, 'billing', '/token', { grant_type: 'client_credentials' }, secret);
const publishedKeys = async (instance) =>
  createLocalJWKSet((await instance.request({ path: '/.well-known/jwks.json' })).json());

describe.each([...FUNCTIONS, ...SERVERS])(
  "the $bundle bundle with $cloud's secret service",
  ({ bundle, start, wrongIdentity }) => {
    async function deploy() {
      const cloud = await forTest(start());
      const config = configWith({
        store: cloud.store,
        secret: cloud.addSecret(AWKWARD_SECRET),
        minting: { alg: 'ES256', keyEncryptionKey: cloud.addSecret('k'.repeat(32)) },
      });
      const env = { ...cloud.env, JWKS_ADAPTER_CONFIG: cloud.addSecret(JSON.stringify(config)) };
      return { config, startInstance: (changes) => forTest(BUNDLES[bundle]({ ...env, ...changes })) };
    }

    it("reads its configuration, a client's secret and the key that protects its keys", async () => {
      const { startInstance } = await deploy();
      const instance = await startInstance();
      const token = (await askToken(instance)).json().access_token;
      const { payload } = await jwtVerify(token, await publishedKeys(await startInstance()));
      expect(payload).toMatchObject({ iss: ISSUER, sub: 'billing' });
      expect((await askToken(instance, 'wrong')).status).toBe(401);
    });

    it('cannot tell who a client is if the service refuses its identity', async () => {
      const { config, startInstance } = await deploy();
      const instance = await startInstance({ ...wrongIdentity, JWKS_ADAPTER_CONFIG: JSON.stringify(config) });
      const reply = await askToken(instance);
      expect(reply.status).toBe(503);
      expect(reply.json().error).toBe('temporarily_unavailable');
    });
  },
);

describe.each([...FUNCTIONS, ...SERVERS, { bundle: 'node', ...GOOGLE }])(
  "the $bundle bundle with $cloud's KMS",
  ({ bundle, start, wrongIdentity }) => {
    async function deploy(alg, changes) {
      const cloud = await forTest(start());
      const { reference, key } = cloud.addKey(alg);
      const { store } = bundle === 'node' ? await forTest(startDirectoryStore()) : cloud;
      const config = configWith({ store, minting: { keys: [{ key: reference, alg }] } });
      const instance = await forTest(BUNDLES[bundle](environmentFor(config, { ...cloud.env, ...changes })));
      return { instance, key };
    }

    it.each(['RS256', 'PS256', 'ES256'])('mints in %s, and publishes the key', async (alg) => {
      const { instance, key } = await deploy(alg);
      const token = (await askToken(instance)).json().access_token;
      for (const trusted of [key.publicKey, await publishedKeys(instance)]) {
        const { payload } = await jwtVerify(token, trusted, { algorithms: [alg] });
        expect(payload).toMatchObject({ iss: ISSUER, sub: 'billing', aud: 'orders' });
      }
      const isActive = async (each) =>
        (await postAs(instance, 'billing', '/introspect', { token: each })).json().active;
      expect([await isActive(token), await isActive(altered(token))]).toEqual([true, false]);
    });

    it('mints nothing if the KMS refuses its identity', async () => {
      const reply = await askToken((await deploy('ES256', wrongIdentity)).instance);
      expect(reply.status).toBe(503);
      expect(reply.json().error).toBe('temporarily_unavailable');
    });
  },
);

import { createLocalJWKSet, jwtVerify } from 'jose';
import { basic, createWorld, PUBLIC_URL, SECRET } from './adapter.js';

export const CLIENT = {
  secret: 'env:SECRET',
  allow: ['client_credentials', 'token_exchange', 'jwt_bearer', 'revoke'],
  audiences: ['billing', 'api://ledger'],
  scopes: ['read', 'write'],
  exchange: { sources: ['idp'] },
};

/** A world whose instances mint, for the client `app`. ES256 keys are quick to make. */
export function issuerWorld({ client, minting, env, ...config } = {}) {
  const world = createWorld({
    minting: { alg: 'ES256', keyEncryptionKey: 'env:SECRET', ...minting },
    clients: { app: { ...CLIENT, ...client }, gateway: { secret: 'env:SECRET', allow: ['introspect'] } },
    ...config,
  });

  function issuer(overrides, platform) {
    const adapter = world.instance(overrides, { ...platform, env: { ...env, ...platform?.env } });
    const ask = (form, authorization = basic('app', SECRET)) => adapter.post('/token', form, authorization);
    const published = async () => (await adapter.get('/.well-known/jwks.json')).json();
    return {
      ...adapter,
      ask,
      published,
      mint: async (form) => (await ask({ grant_type: 'client_credentials', ...form })).json().access_token,
      managed: async () => (await adapter.app.services()).managedKeys(),
      /** As a gateway would: by jose, from the published keys. */
      verifyOutside: async (token, keys) =>
        jwtVerify(token, createLocalJWKSet(keys ?? (await published())), {
          issuer: PUBLIC_URL,
          typ: 'at+jwt',
          currentDate: new Date(world.clock.now()),
        }),
    };
  }
  return { ...world, issuer, adapter: issuer() };
}

import { beforeAll, describe, expect, it } from 'vitest';
import { callWith, postAs, startAdapter } from './support/adapter.js';
import { startApacheWithIntrospection, startApacheWithKeys } from './support/apache.js';
import { startApi } from './support/api.js';
import { forTest, suiteLifetime } from './support/lifetime.js';
import { startProvider } from './support/provider.js';
import { BAD_TOKENS } from './support/tokens.js';

const forSuite = suiteLifetime();
let provider, adapter, api;
beforeAll(async () => {
  provider = await forSuite(startProvider());
  api = await forSuite(startApi());
  adapter = await forSuite(
    startAdapter({
      sources: { partner: { ...provider.source, introspection: provider.introspection } },
      clients: {
        gateway: { secret: 'env:SECRET', allow: ['introspect'] },
        shop: { secret: 'env:SECRET', allow: ['revoke'] },
      },
    }),
  );
});

async function expectAccepted(token, apache) {
  const reply = await callWith(token, apache, { headers: { OIDC_CLAIM_client_id: 'spoofed' } });
  expect(reply.status).toBe(200);
  expect(reply.json().headers).toMatchObject({
    oidc_claim_client_id: 'shop',
    oidc_claim_scope: 'orders.read',
  });
}

describe.each(['standard', 'oci'])("Apache, by a source's keys in the %s profile", (profile) => {
  let apache;
  beforeAll(async () => {
    const keysUrl = `${adapter.publicUrl}/sources/partner/jwks.json?profile=${profile}`;
    apache = await forSuite(startApacheWithKeys({ keysUrl, issuer: provider.issuer }, api));
  });

  it("accepts the provider's JWT", async () => {
    await expectAccepted(await provider.issue('jwt'), apache);
  });

  it.each(BAD_TOKENS)('refuses %s', async (_name, make) => {
    expect((await callWith(await make(provider), apache)).status).toBe(401);
  });
});

describe('Apache, by introspection', () => {
  let apache;
  beforeAll(async () => void (apache = await forSuite(startApacheWithIntrospection(adapter, api))));

  it.each(['jwt', 'opaque'])(
    'accepts a token in the %s format until it is revoked with us',
    async (format) => {
      const token = await provider.issue(format);
      await expectAccepted(token, apache);
      expect((await postAs(adapter, 'shop', '/revoke', { token })).status).toBe(200);
      expect((await callWith(token, apache)).status).toBe(401);
    },
  );

  it('accepts an opaque token until the provider revokes it', async () => {
    const token = await provider.issue('opaque');
    await expectAccepted(token, apache);
    await provider.revoke(token);
    expect((await callWith(token, apache)).status).toBe(401);
  });

  it.each(BAD_TOKENS)('refuses %s', async (_name, make) => {
    expect((await callWith(await make(provider), apache)).status).toBe(401);
  });

  it('lets nobody in if its own secret is wrong', async () => {
    const misconfigured = await forTest(startApacheWithIntrospection(adapter, api, 'wrong'));
    expect((await callWith(await provider.issue('jwt'), misconfigured)).status).toBe(401);
    await adapter.logged('request_failed', ({ code }) => code === 'invalid_client');
  });
});

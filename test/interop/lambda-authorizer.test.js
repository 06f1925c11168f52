import { beforeAll, describe, expect, it } from 'vitest';
import { startServerlessOffline } from '../support/bundles.js';
import { callWith, environmentFor } from './support/adapter.js';
import { suiteLifetime } from './support/lifetime.js';
import { startProvider } from './support/provider.js';
import { BAD_TOKENS } from './support/tokens.js';

const forSuite = suiteLifetime();
let provider, gateway;
beforeAll(async () => {
  provider = await forSuite(startProvider());
  const config = {
    sources: {
      partner: { ...provider.source, introspection: { ...provider.introspection, clientAuth: 'post' } },
    },
    authorizer: { scopes: ['orders.read'] },
  };
  gateway = await forSuite(startServerlessOffline(environmentFor(config)));
});

describe.each([
  // With an identity source, an HTTP API has no way to say 401 for a token that is there.
  { api: 'an HTTP API', path: '/protected/health', badTokenStatus: 403 },
  { api: 'a REST API', path: '/rest/health', badTokenStatus: 401 },
])('the Lambda authorizer on $api of serverless-offline', ({ path, badTokenStatus }) => {
  const statusFor = async (token) => (await callWith(token, gateway, { path })).status;

  it.each(['jwt', 'opaque'])('lets a token in the %s format through to the function', async (format) => {
    const reply = await callWith(await provider.issue(format), gateway, { path });
    expect(reply.status).toBe(200);
    expect(reply.json().sources).toHaveProperty('partner');
  });

  it.each(['jwt', 'opaque'])(
    'gives 403 for a token in the %s format that lacks the scope',
    async (format) => {
      expect(await statusFor(await provider.issue(format, { scope: 'orders.write' }))).toBe(403);
    },
  );

  it.each(BAD_TOKENS)('refuses %s', async (_name, make) => {
    const token = await make(provider);
    expect(await statusFor(token)).toBe(token ? badTokenStatus : 401);
  });

  it('refuses an opaque token once the provider has revoked it', async () => {
    const token = await provider.issue('opaque');
    expect(await statusFor(token)).toBe(200);
    await provider.revoke(token);
    expect(await statusFor(token)).toBe(badTokenStatus);
  });
});

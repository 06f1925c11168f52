import { randomUUID } from 'node:crypto';
import { createRemoteJWKSet, importPKCS8, jwtVerify } from 'jose';
import * as client from 'openid-client';
import { beforeAll, describe, expect, it } from 'vitest';
import { testKey } from '../support/keys.js';
import { AWKWARD_SECRET, MANAGED_KEYS, startAdapter } from './support/adapter.js';
import { forTest, suiteLifetime } from './support/lifetime.js';
import { startProvider } from './support/provider.js';
import { altered, BAD_TOKENS } from './support/tokens.js';

const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const ALGORITHMS = ['RS256', 'PS256', 'ES256', 'EdDSA'];
// A client's id is form-encoded in a Basic header too.
const BILLING = 'urn:billing app';

const clientKey = (alg) => testKey(`billing-${alg}`, alg);
const byKey = async ({ privatePem, alg }, kid) =>
  client.PrivateKeyJwt({ key: await importPKCS8(privatePem, alg), kid });

const forSuite = suiteLifetime();
let provider, adapter;
beforeAll(async () => {
  provider = await forSuite(startProvider());
  adapter = await forSuite(startIssuer('/auth'));
});

function startIssuer(prefix) {
  const config = {
    sources: { partner: { ...provider.source, introspection: provider.introspection } },
    minting: MANAGED_KEYS,
    clients: {
      [BILLING]: {
        secret: 'env:SECRET',
        keys: 'env:BILLING_KEYS',
        allow: ['client_credentials', 'token_exchange', 'jwt_bearer', 'introspect', 'revoke'],
        audiences: ['ledger', 'reports'],
        scopes: ['ledger.read', 'ledger.write'],
        subjects: ['alice'],
        exchange: { sources: ['partner'], scopesFrom: { scope: { 'orders.read': ['ledger.read'] } } },
      },
      other: { secret: 'env:SECRET', allow: ['revoke'] },
    },
  };
  const keys = ALGORITHMS.map((alg) => clientKey(alg).jwk);
  return startAdapter(config, { prefix, env: { BILLING_KEYS: JSON.stringify({ keys }) } });
}

function discover({
  authentication = client.ClientSecretBasic(AWKWARD_SECRET),
  id = BILLING,
  issuer = adapter,
  algorithm,
} = {}) {
  return client.discovery(new URL(issuer.publicUrl), id, {}, authentication, { algorithm });
}

/** Verified by RFC 9068, with nothing but what discovery told. */
async function claimsOf({ access_token: token }, discovered) {
  const { issuer, jwks_uri: keysUrl } = discovered.serverMetadata();
  return (await jwtVerify(token, createRemoteJWKSet(new URL(keysUrl)), { issuer, typ: 'at+jwt' })).payload;
}

/** The OAuth error of a call. The library leaves the body unread when there is a challenge. */
async function refusalOf(call) {
  const failure = await call.then(
    () => expect.unreachable('The call was accepted'),
    (error) => error,
  );
  return `${failure.status} ${failure.error ?? (await failure.response.json()).error}`;
}

describe('openid-client discovers us', () => {
  it.each([
    ['oidc', '', '/.well-known/openid-configuration'],
    ['oidc', '/auth', '/auth/.well-known/openid-configuration'],
    ['oauth2', '', '/.well-known/oauth-authorization-server'],
    ['oauth2', '/auth', '/.well-known/oauth-authorization-server/auth'],
  ])('by %s, under the path "%s"', async (algorithm, prefix, path) => {
    const issuer = await forTest(startIssuer(prefix));
    const discovered = await discover({ issuer, algorithm });
    expect(issuer.requests.map(({ url }) => url)).toEqual([path]);
    expect(await claimsOf(await client.clientCredentialsGrant(discovered), discovered)).toMatchObject({
      iss: issuer.publicUrl,
    });
  });
});

describe.each([
  ...Object.entries({ Basic: client.ClientSecretBasic, 'form fields': client.ClientSecretPost }).map(
    ([method, bySecret]) => ({
      method,
      right: () => bySecret(AWKWARD_SECRET),
      wrong: () => bySecret(AWKWARD_SECRET.replace('+', ' ')),
    }),
  ),
  ...ALGORITHMS.map((alg) => ({
    method: `private_key_jwt in ${alg}`,
    right: () => byKey(clientKey(alg), clientKey(alg).kid),
    wrong: () => byKey(testKey('stranger', alg), clientKey(alg).kid),
  })),
])('openid-client, authenticating by $method', ({ right, wrong }) => {
  it('gets a token, introspects it and revokes it', async () => {
    const billing = await discover({ authentication: await right() });
    const tokens = await client.clientCredentialsGrant(billing, {
      scope: 'ledger.read',
      audience: 'reports',
    });
    const claims = await claimsOf(tokens, billing);
    expect(tokens).toMatchObject({ token_type: 'bearer', expires_in: 900, scope: 'ledger.read' });
    expect(claims).toMatchObject({ sub: BILLING, client_id: BILLING, aud: 'reports', scope: 'ledger.read' });

    expect(await client.tokenIntrospection(billing, tokens.access_token)).toMatchObject({
      ...claims,
      active: true,
    });
    await client.tokenRevocation(billing, tokens.access_token);
    expect(await client.tokenIntrospection(billing, tokens.access_token)).toEqual({ active: false });
  });

  it('is refused on each route with the wrong credential', async () => {
    const impostor = await discover({ authentication: await wrong() });
    expect(await refusalOf(client.clientCredentialsGrant(impostor))).toBe('401 invalid_client');
    expect(await refusalOf(client.tokenIntrospection(impostor, 'token'))).toBe('401 invalid_client');
    expect(await refusalOf(client.tokenRevocation(impostor, 'token'))).toBe('401 invalid_client');
  });
});

describe('openid-client', () => {
  let billing;
  beforeAll(async () => void (billing = await discover()));

  it.each([
    [{ scope: 'payroll.read' }, '400 invalid_scope'],
    [{ resource: 'payroll' }, '400 invalid_target'],
  ])('is refused %o', async (parameters, refusal) => {
    expect(await refusalOf(client.clientCredentialsGrant(billing, parameters))).toBe(refusal);
  });

  it("cannot revoke another client's token", async () => {
    const { access_token: token } = await client.clientCredentialsGrant(billing);
    const other = await discover({ id: 'other' });
    expect(await refusalOf(client.tokenRevocation(other, token))).toBe('400 unauthorized_client');
    expect(await client.tokenIntrospection(billing, token)).toMatchObject({ active: true });
  });

  it('is told only that an altered token is inactive', async () => {
    const { access_token: token } = await client.clientCredentialsGrant(billing);
    expect(await client.tokenIntrospection(billing, altered(token))).toEqual({ active: false });
  });

  describe('exchanging a token', () => {
    const exchange = (token, parameters) =>
      client.genericGrantRequest(billing, TOKEN_EXCHANGE, {
        ...(token && { subject_token: token }),
        subject_token_type: ACCESS_TOKEN,
        ...parameters,
      });

    it("gets ours for the provider's, with mapped scopes and no longer a life", async () => {
      const exp = Math.floor(Date.now() / 1000) + 300;
      const tokens = await exchange(await provider.issueWith({ exp }));
      expect(tokens.issued_token_type).toBe(ACCESS_TOKEN);
      expect(await claimsOf(tokens, billing)).toMatchObject({
        sub: 'partner|shop',
        client_id: BILLING,
        aud: 'ledger',
        scope: 'ledger.read',
        exp,
      });
    });

    it('is refused a scope that the token has not earned', async () => {
      const exchanging = exchange(await provider.issue('jwt'), { scope: 'ledger.write' });
      expect(await refusalOf(exchanging)).toBe('400 invalid_scope');
    });

    it.each(BAD_TOKENS)('is refused for %s', async (_name, make) => {
      expect(await refusalOf(exchange(await make(provider)))).toBe('400 invalid_request');
    });
  });

  describe('with the JWT bearer grant', () => {
    const { kid } = clientKey('RS256');
    function assertionWith(claims, key = clientKey('RS256')) {
      const exp = Math.floor(Date.now() / 1000) + 300;
      const usual = { iss: BILLING, sub: 'alice', aud: adapter.publicUrl, exp, jti: randomUUID() };
      return key.sign({ ...usual, ...claims }, { kid });
    }
    async function redeem(assertion) {
      const anonymous = await discover({ authentication: client.None() });
      return client.genericGrantRequest(anonymous, JWT_BEARER, { assertion });
    }

    it('gets one token for an assertion, and no second', async () => {
      const assertion = await assertionWith({});
      expect(await claimsOf(await redeem(assertion), billing)).toMatchObject({ sub: `@${BILLING}|alice` });
      expect(await refusalOf(redeem(assertion))).toBe('400 invalid_grant');
    });

    it.each([
      ["a stranger's signature", {}, testKey('stranger')],
      ['another audience', { aud: 'https://other.example' }, undefined],
      ['a subject that is not listed', { sub: 'bob' }, undefined],
      ['an expired assertion', { exp: 1_600_000_000 }, undefined],
    ])('is refused for %s', async (_name, claims, key) => {
      expect(await refusalOf(redeem(await assertionWith(claims, key)))).toBe('400 invalid_grant');
    });
  });
});

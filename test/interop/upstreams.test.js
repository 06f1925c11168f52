import { decodeProtectedHeader } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { startServe } from '../support/bundles.js';
import { certify, testKey } from '../support/keys.js';
import { cli } from '../support/processes.js';
import { AWKWARD_SECRET, environmentFor, postAs } from './support/adapter.js';
import { startConnectProxy } from './support/connect-proxy.js';
import { forTest, suiteLifetime } from './support/lifetime.js';
import { resourceFor, startProvider } from './support/provider.js';

const KEYS = ['RS256', 'PS256', 'ES256', 'EdDSA'].map((alg) => testKey(`upstream-${alg}`, alg));
const certificate = certify(KEYS[1]);

const bySecret = (clientAuth) => ({
  clientId: `by-${clientAuth}`,
  registration: { client_secret: AWKWARD_SECRET, token_endpoint_auth_method: `client_secret_${clientAuth}` },
  settings: { clientSecret: 'env:CREDENTIAL', clientAuth },
  right: AWKWARD_SECRET,
  wrong: 'not the secret',
  proof: { inHeader: clientAuth === 'basic', inForm: clientAuth === 'post' },
});

const byKey = ({ kid, alg, jwk, privatePem }) => ({
  clientId: `by-${alg}`,
  registration: { jwks: { keys: [jwk] }, token_endpoint_auth_method: 'private_key_jwt' },
  settings: { signingKey: { key: 'env:CREDENTIAL', kid, alg } },
  right: privatePem,
  wrong: testKey('stranger', alg).privatePem,
  proof: { inHeader: false, inForm: false, assertion: { alg, kid } },
});

const CLIENTS = [bySecret('basic'), bySecret('post'), ...KEYS.map(byKey)];

const forSuite = suiteLifetime();
let provider;
beforeAll(async () => {
  const registered = CLIENTS.map(({ clientId, registration }) => ({ client_id: clientId, ...registration }));
  provider = await forSuite(startProvider(registered));
});

function environmentOf({ clientId, settings, right }, env) {
  const partner = {
    tokenUrl: provider.tokenUrl,
    ca: provider.source.ca,
    clientId,
    scope: 'orders.read',
    resource: resourceFor('opaque'),
    ...settings,
  };
  const clients = {
    billing: { secret: 'env:SECRET', upstreams: ['partner'] },
    other: { secret: 'env:SECRET' },
  };
  return environmentFor({ upstreams: { partner }, clients }, { CREDENTIAL: right, ...env });
}

const byCommand = (env) => cli(['upstream', 'partner'], { env });
const byRoute = (adapter, caller = 'billing', secret) =>
  postAs(adapter, caller, '/upstreams/partner/token', {}, secret);

async function expectIssued(token, { clientId }) {
  expect(await provider.introspect(token)).toMatchObject({
    active: true,
    client_id: clientId,
    aud: 'orders',
    scope: 'orders.read',
  });
}

/** The provider takes a secret in either place, whichever way the client is registered. */
function lastProof() {
  const { headers, form } = provider.grants.at(-1);
  return {
    inHeader: 'authorization' in headers,
    inForm: 'client_secret' in form,
    assertion: form.client_assertion && decodeProtectedHeader(form.client_assertion),
  };
}

describe.each(CLIENTS)('oidc-provider, with us as its client $clientId', (client) => {
  it('issues a token through the route', async () => {
    const reply = await byRoute(await forTest(startServe(environmentOf(client))));
    expect(reply.status).toBe(200);
    await expectIssued(reply.json().access_token, client);
    expect(lastProof()).toMatchObject(client.proof);
  });

  it('issues a token to the command', async () => {
    const { status, stdout } = await byCommand(environmentOf(client));
    expect(status).toBe(0);
    await expectIssued(stdout.trim(), client);
  });

  it('refuses the wrong credential, and we report its reason', async () => {
    const env = environmentOf(client, { CREDENTIAL: client.wrong });
    const reason = expect.stringContaining('invalid_client');
    expect(await byCommand(env)).toMatchObject({ status: 1, stdout: '', stderr: reason });
    const reply = await byRoute(await forTest(startServe(env)));
    expect(reply.status).toBe(502);
    expect(reply.json()).toMatchObject({ code: 'upstream_status', error_description: reason });
  });
});

describe('oidc-provider', () => {
  it('accepts an assertion in the form that we make for Entra', async () => {
    const usual = byKey(KEYS[1]);
    const signingKey = { key: 'env:CREDENTIAL', certificate: 'env:CERTIFICATE' };
    const client = { ...usual, settings: { provider: 'entra', tenant: 'example.com', signingKey } };
    const { stdout } = await byCommand(environmentOf(client, { CERTIFICATE: certificate.pem }));
    await expectIssued(stdout.trim(), client);
    expect(lastProof().assertion).toMatchObject({ alg: 'PS256', 'x5t#S256': certificate.x5tS256 });
  });

  it('is asked once for many callers, and never for one who is not allowed', async () => {
    const adapter = await forTest(startServe(environmentOf(CLIENTS[0])));
    const before = provider.grants.length;
    expect((await byRoute(adapter, 'other')).json().error).toBe('unauthorized_client');
    expect((await byRoute(adapter, 'billing', 'wrong')).json().error).toBe('invalid_client');
    expect(provider.grants).toHaveLength(before);
    const replies = await Promise.all(Array.from({ length: 5 }, () => byRoute(adapter)));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
    expect(provider.grants).toHaveLength(before + 1);
  });
});

describe.each([bySecret('basic'), byKey(KEYS[0])])('through HTTPS_PROXY, as $clientId', (client) => {
  it('the route and the command get tokens', async () => {
    const proxy = await forTest(startConnectProxy(provider.port));
    const env = environmentOf(client, { HTTPS_PROXY: proxy.urlWith() });
    await expectIssued((await byRoute(await forTest(startServe(env)))).json().access_token, client);
    await expectIssued((await byCommand(env)).stdout.trim(), client);
    expect(proxy.tunnels).toHaveLength(2);
  });

  it('a proxy that refuses us is reported, and not gone around', async () => {
    const proxy = await forTest(startConnectProxy(provider.port));
    const before = provider.grants.length;
    const { status, stderr } = await byCommand(
      environmentOf(client, { HTTPS_PROXY: proxy.urlWith('wrong') }),
    );
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('HTTP 407') });
    expect(provider.grants).toHaveLength(before);
  });

  it('NO_PROXY exempts the provider', async () => {
    const proxy = await forTest(startConnectProxy(provider.port));
    const env = environmentOf(client, { HTTPS_PROXY: proxy.urlWith(), NO_PROXY: '127.0.0.1' });
    await expectIssued((await byCommand(env)).stdout.trim(), client);
    expect(proxy.tunnels).toEqual([]);
  });

  it("the provider's certificate is still checked", async () => {
    const proxy = await forTest(startConnectProxy(provider.port));
    const untrusting = { ...client, settings: { ...client.settings, ca: undefined } };
    const { status, stderr } = await byCommand(environmentOf(untrusting, { HTTPS_PROXY: proxy.urlWith() }));
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('SELF_SIGNED') });
    expect(proxy.tunnels).toHaveLength(1);
  });
});

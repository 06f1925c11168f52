import { decodeProtectedHeader } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { callWith, MANAGED_KEYS, postAs, startAdapter } from './support/adapter.js';
import { startApacheWithIntrospection, startApacheWithKeys } from './support/apache.js';
import { startApi } from './support/api.js';
import { forTest, suiteLifetime } from './support/lifetime.js';
import { verifyWithPyJwt } from './support/pyjwt.js';
import { altered, signedByStranger } from './support/tokens.js';

const clients = {
  billing: { secret: 'env:SECRET', allow: ['client_credentials'], audiences: ['orders', 'payroll'] },
  gateway: { secret: 'env:SECRET', allow: ['introspect'] },
};

describe.each([
  { alg: 'RS256', apacheStatus: 200 },
  { alg: 'PS256', apacheStatus: 200 },
  { alg: 'ES256', apacheStatus: 200 },
  // mod_auth_openidc has no EdDSA.
  { alg: 'EdDSA', apacheStatus: 401 },
])('our tokens in $alg', ({ alg, apacheStatus }) => {
  const forSuite = suiteLifetime();
  let adapter, api, published, token, misdirected, forgeries;

  beforeAll(async () => {
    api = await forSuite(startApi());
    adapter = await forSuite(startAdapter({ minting: { ...MANAGED_KEYS, alg }, clients }));
    published = { issuer: adapter.publicUrl, keysUrl: `${adapter.publicUrl}/.well-known/jwks.json` };
    const mint = async (audience) =>
      (await postAs(adapter, 'billing', '/token', { grant_type: 'client_credentials', audience })).json()
        .access_token;
    [token, misdirected] = [await mint('orders'), await mint('payroll')];
    forgeries = [altered(token), await signedByStranger(token)];
    expect(decodeProtectedHeader(token).alg).toBe(alg);
  });

  async function statusesAt(apache) {
    const replies = await Promise.all(
      [token, misdirected, ...forgeries].map((each) => callWith(each, apache)),
    );
    return replies.map(({ status }) => status);
  }

  it('are verified by PyJWT from our keys, and bad ones refused', async () => {
    const verify = (each) => verifyWithPyJwt(each, { ...published, audience: 'orders', alg });
    expect(await verify(token)).toMatchObject({ claims: { sub: 'billing' } });
    expect(await verify(misdirected)).toEqual({ refusal: 'InvalidAudienceError' });
    for (const forgery of forgeries)
      expect(await verify(forgery)).toEqual({ refusal: 'InvalidSignatureError' });
  });

  it(`get ${apacheStatus} from Apache by our keys, and bad ones 401`, async () => {
    const apache = await forTest(startApacheWithKeys(published, api));
    expect(await statusesAt(apache)).toEqual([apacheStatus, 401, 401, 401]);
  });

  it('get 200 from Apache by introspection, and bad ones 401', async () => {
    const apache = await forTest(startApacheWithIntrospection(adapter, api));
    expect(await statusesAt(apache)).toEqual([200, 401, 401, 401]);
  });
});

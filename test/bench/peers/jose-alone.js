// jose with its key in hand: no key set, no cache, and for minting no client to authenticate.
import { randomUUID } from 'node:crypto';
import { importJWK, jwtVerify, SignJWT } from 'jose';
import { authorizerOn, settings } from './authorizer.js';

const { issuer, audience, jwk, claims } = settings;
const checks = { issuer, audience, algorithms: ['RS256'], requiredClaims: ['exp'] };
let key;

export const authorizer = authorizerOn(async (token) => {
  key ??= await importJWK(jwk, 'RS256');
  return (await jwtVerify(token, key, checks)).payload;
});

export async function handler() {
  key ??= await importJWK(jwk, 'RS256');
  const iat = Math.floor(Date.now() / 1000);
  const token = await new SignJWT({ ...claims, iat, exp: iat + 900, jti: randomUUID() })
    .setProtectedHeader({ alg: 'RS256', typ: 'at+jwt', kid: jwk.kid })
    .sign(key);
  return { statusCode: 200, body: JSON.stringify({ access_token: token }) };
}

import { other, ours, PEERS, peers, US } from '../support/contenders.js';
import { signingKey, usualKeys } from '../support/keys.js';
import { atLeast, figures } from '../support/results.js';
import { startProvider } from '../support/servers.js';
import { interleave, quickest, ratio } from '../support/statistics.js';
import { issueMany } from '../support/tokens.js';
import { accepting, requireEveryCheck, withWarm } from '../support/warm.js';

const FAST_JWT = 'fast-jwt + get-jwks';
const FAST_JWT_UNHASHED = 'fast-jwt + get-jwks, token as cache key';
const JOSE_ALONE = 'jose alone';

export async function seenToken({ node, rounds, warmUpRounds }) {
  const tokens = issueMany(100, signingKey);
  const samples = await timeAuthorizers(node, warmUpRounds, rounds, () => tokens, 30);

  const measure = 'Warm authorizer, token seen before';
  const speedOver = (name, limit) =>
    atLeast(`${measure}: speed over ${name}`, ratio(samples[name], samples[US]), limit);
  return [
    speedOver('aws-jwt-verify', 4),
    speedOver(quickest(samples, [FAST_JWT, FAST_JWT_UNHASHED]), 1),
    ...figures(measure, samples, 'µs'),
  ];
}

export async function newToken({ node, rounds, warmUpRounds }) {
  const byRound = Array.from({ length: warmUpRounds + rounds }, () => issueMany(300, signingKey));
  const samples = await timeAuthorizers(node, warmUpRounds, rounds, (round) => byRound[round], 0);

  const measure = 'Warm authorizer, each token new';
  return [
    atLeast(`${measure}: speed over ${JOSE_ALONE}`, ratio(samples[JOSE_ALONE], samples[US]), 0.85),
    ...figures(measure, samples, 'µs'),
  ];
}

async function timeAuthorizers(node, warmUpRounds, rounds, tokensOf, minMs) {
  const provider = await startProvider(usualKeys());
  const jwk = signingKey.material;
  const contenders = [
    ours({ provider }),
    ...peers(provider),
    other(FAST_JWT_UNHASHED, PEERS[FAST_JWT], { keysUrl: provider.keysUrl, tokenAsCacheKey: true }),
    other(JOSE_ALONE, 'peers/jose-alone.js', { jwk }),
    { ...other('bare crypto.verify', 'floors/crypto-verify.js', { jwk }), signatureOnly: true },
  ];
  const time = async (instance, round) =>
    (await instance.run({ ...accepting(tokensOf(round), instance), minMs })).microseconds;

  return withWarm(node, contenders, async (instances) => {
    for (const instance of instances) await requireEveryCheck(instance);
    return interleave(instances, rounds, time, warmUpRounds);
  }).finally(provider.close);
}

import assert from 'node:assert/strict';
import { other, ours, PEERS, peers, US } from '../support/contenders.js';
import { authorizerEvent } from '../support/events.js';
import { signingKey, usualKeys } from '../support/keys.js';
import { firstLambdaAnswer } from '../support/platforms.js';
import { atMost, figures } from '../support/results.js';
import { startProvider, startStore } from '../support/servers.js';
import { interleave, quickest, ratio } from '../support/statistics.js';
import { identityOf, issue } from '../support/tokens.js';

const FLOOR = 'empty Node process';

export async function coldWithStore(options) {
  const [provider, store] = [await startProvider(usualKeys(), 100), await startStore(10)];
  const us = ours({ provider, store });
  assert.ok((await firstLambdaAnswer(options.node, us, 'prewarm', {})).answer.ok);
  const samples = await timeFirstAnswers([us, ...peers(provider)], options);
  await Promise.all([provider.close(), store.close()]);

  const measure = 'Cold start, provider 100 ms, warmed store 10 ms';
  return [againstBestPeer(measure, samples, 0.75), ...figures(measure, samples, 'ms')];
}

export async function coldWithoutStore(options) {
  const provider = await startProvider(usualKeys());
  const samples = await timeFirstAnswers([ours({ provider }), ...peers(provider)], options);
  await provider.close();

  const measure = 'Cold start, instant provider, no store';
  return [
    atMost(`${measure}: time over jose's`, ratio(samples[US], samples.jose), 0.9),
    againstBestPeer(measure, samples, 1.15),
    ...figures(measure, samples, 'ms'),
  ];
}

function againstBestPeer(measure, samples, limit) {
  const best = quickest(samples, Object.keys(PEERS));
  return atMost(`${measure}: time over the best peer's (${best})`, ratio(samples[US], samples[best]), limit);
}

async function timeFirstAnswers(authorizers, { node, rounds }) {
  const token = issue(signingKey);
  async function time(contender) {
    if (contender.name === FLOOR) return (await firstLambdaAnswer(node, contender, 'handler', {})).ms;
    const { ms, answer } = await firstLambdaAnswer(node, contender, 'authorizer', authorizerEvent(token));
    assert.deepEqual(answer, { isAuthorized: true, context: identityOf(token) }, contender.name);
    return ms;
  }
  return interleave([...authorizers, other(FLOOR, 'floors/empty.js')], rounds, time);
}

import { describe, expect, it } from 'vitest';
import { BUNDLES } from '../support/bundles.js';
import { startOci } from '../support/clouds/oci.js';
import { environmentFor, postAs } from './support/adapter.js';
import { startAzurite } from './support/azurite.js';
import { startDirectoryStore } from './support/directory-store.js';
import { startFauxqs } from './support/fauxqs.js';
import { forTest } from './support/lifetime.js';
import { startProvider } from './support/provider.js';
import { altered } from './support/tokens.js';

const INSTANCES = 20;
const AT_A_TIME = 4;
const STAYS_FRESH = { minSeconds: 3600, maxSeconds: 3600 };
const GOES_STALE = { minSeconds: 1, maxSeconds: 1 };

describe.each([
  { bundle: 'aws', store: 'fauxqs', startStore: startFauxqs },
  { bundle: 'oci', store: 'the local OCI service', startStore: startOci },
  { bundle: 'azure', store: 'Azurite', startStore: startAzurite },
  { bundle: 'node', store: 'a directory', startStore: startDirectoryStore },
])('the $bundle bundle on $store, with the provider stopped', ({ bundle, startStore }) => {
  async function stageOutage(cache, { timerRuns = true } = {}) {
    const provider = await forTest(startProvider());
    const { store, env } = await forTest(startStore());
    const clients = { gateway: { secret: 'env:SECRET', allow: ['introspect'] } };
    const config = { store, cache, sources: { partner: provider.source }, clients };
    async function onColdInstance(use) {
      const instance = await BUNDLES[bundle](environmentFor(config, env));
      try {
        return await use(instance);
      } finally {
        await instance.close();
      }
    }

    const token = await provider.issue('jwt');
    if (timerRuns) await onColdInstance((instance) => instance.tick());
    await provider.close();
    return { onColdInstance, token, key: provider.key.jwk };
  }

  const askKeys = (instance) => instance.request({ path: '/sources/partner/jwks.json' });
  const introspect = (instance, token) => postAs(instance, 'gateway', '/introspect', { token });
  const healthOf = async (instance) => (await instance.request({ path: '/health' })).json().sources.partner;

  async function expectAllToServe({ onColdInstance, token, key }, staleHeader) {
    async function expectKeys(instance) {
      const reply = await askKeys(instance);
      expect(reply.json()).toEqual({ keys: [key] });
      expect(reply.headers['x-jwks-stale']).toBe(staleHeader);
    }
    async function expectVerdicts(instance) {
      expect((await introspect(instance, token)).json()).toMatchObject({ active: true, sub: 'shop' });
      expect((await introspect(instance, altered(token))).json()).toEqual({ active: false });
    }
    // Either request may be the one that finds the instance cold.
    const serve = (index) => async (instance) => {
      const checks = index % 2 ? [expectKeys, expectVerdicts] : [expectVerdicts, expectKeys];
      for (const check of checks) await check(instance);
    };
    for (let started = 0; started < INSTANCES; started += AT_A_TIME) {
      const batch = Array.from({ length: AT_A_TIME }, (_, index) => onColdInstance(serve(index)));
      const outcomes = await Promise.allSettled(batch);
      expect(outcomes.filter(({ status }) => status === 'rejected')).toEqual([]);
    }
  }

  it(`serves from ${INSTANCES} cold instances on a fresh set, without trying the provider`, async () => {
    const outage = await stageOutage(STAYS_FRESH);
    await expectAllToServe(outage, undefined);
    const { state, lastError } = await outage.onColdInstance(healthOf);
    expect({ state, lastError }).toEqual({ state: 'fresh', lastError: undefined });
  });

  it(`serves from ${INSTANCES} cold instances on a stale set, and reports the outage`, async () => {
    const outage = await stageOutage(GOES_STALE);
    await expect
      .poll(() => outage.onColdInstance(healthOf), { timeout: 50_000 })
      .toMatchObject({ state: 'stale' });
    await expectAllToServe(outage, 'true');
    expect(await outage.onColdInstance(healthOf)).toMatchObject({
      state: 'stale',
      lastError: { code: 'upstream_unreachable' },
    });
  });

  it.each([
    ['no timer has run', STAYS_FRESH, false],
    ['the stored set is past staleSeconds', { maxSeconds: 0, staleSeconds: 0 }, true],
  ])('cannot tell if %s', async (_name, cache, timerRuns) => {
    const { onColdInstance, token } = await stageOutage(cache, { timerRuns });
    await onColdInstance(async (instance) => {
      expect((await askKeys(instance)).status).toBe(503);
      expect((await introspect(instance, token)).status).toBe(503);
    });
  });
});

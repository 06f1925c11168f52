import { type Clock, nowSeconds } from '../support/clock.ts';
import { sha256 } from '../support/digest.ts';
import type { Store } from './store.ts';

const FOLDER = 'single-use';
const FORMAT = 1;
/** Well past the life of any assertion that we accept. */
const KEEP_MS = 3_600_000;

/** True for exactly one caller, on any instance, with a given `identity`. */
export type SingleUse = (identity: string[]) => Promise<boolean>;

export function createSingleUse(store: Store, clock: Clock): SingleUse {
  let prunedAt = 0;
  return async (identity) => {
    if (clock.now() - prunedAt > KEEP_MS / 4) {
      prunedAt = clock.now();
      // Housekeeping: nobody waits for it, and the next round catches up on a failure.
      store.prune?.(FOLDER, prunedAt - KEEP_MS).catch(() => {});
    }
    const name = Buffer.from(sha256(JSON.stringify(identity)), 'base64url').toString('hex');
    const record = JSON.stringify({ format: FORMAT, usedAt: nowSeconds(clock) });
    return store.write(`${FOLDER}/${name}.json`, Buffer.from(record), undefined);
  };
}

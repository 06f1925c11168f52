import * as v from 'valibot';
import { MAX_TOKEN_SECONDS, type MintingConfig } from '../config/minting-schema.ts';
import { type Algorithm, ALGORITHMS } from '../keys/algorithms.ts';
import { thumbprintOf } from '../keys/public-key.ts';
import { materialSchema } from '../sources/key-set.ts';
import type { KeyStatus } from './signing-keys.ts';

// The life of managed keys, as pure functions. Times are in seconds.
// A key's state follows from the clock and from `activeFrom`, which is fixed when it is announced,
// so a timer that does not run can only leave the old key signing.

const ringKeySchema = v.pipe(
  v.object({
    kid: v.string(),
    alg: v.picklist(ALGORITHMS),
    material: materialSchema,
    /** The private JWK, encrypted. */
    sealed: v.string(),
    createdAt: v.number(),
    activeFrom: v.number(),
  }),
  v.check(({ kid, material }) => kid === thumbprintOf(material)),
);

export const ringSchema = v.object({ keys: v.pipe(v.array(ringKeySchema), v.minLength(1)) });

export type RingKey = v.InferOutput<typeof ringKeySchema>;
export type NewKey = Omit<RingKey, 'createdAt' | 'activeFrom'>;

/** Covers clock skew, and an instance that signs from its last copy of the ring while the store is down. */
const RETIREMENT_MARGIN_SECONDS = 3600;
/** A key that signs at once is dated back, so that an instance whose clock lags agrees. */
const BACKDATE_SECONDS = 60;

/** Keys are kept oldest first. */
export function activeKey(keys: readonly RingKey[], now: number): RingKey | undefined {
  return keys.findLast(({ activeFrom }) => activeFrom <= now);
}

export function announcedKey(keys: readonly RingKey[], now: number): RingKey | undefined {
  const newest = keys.at(-1);
  return newest && newest.activeFrom > now ? newest : undefined;
}

export function statusOf(keys: readonly RingKey[], now: number): KeyStatus[] {
  const active = activeKey(keys, now);
  return keys.map((key, index) => ({
    kid: key.kid,
    alg: key.alg,
    state: key === active ? 'active' : key.activeFrom > now ? 'announced' : 'retired',
    activeFrom: key.activeFrom,
    removedFrom: removalTime(keys, index),
  }));
}

export function withoutExpired(keys: readonly RingKey[], now: number): RingKey[] {
  return keys.filter((_, index) => now < (removalTime(keys, index) ?? Infinity));
}

export function isSuccessorDue(
  keys: readonly RingKey[],
  alg: Algorithm,
  rotation: MintingConfig['rotation'],
  now: number,
): boolean {
  const active = activeKey(keys, now);
  if (!active || announcedKey(keys, now)) return false;
  return active.alg !== alg || now >= active.activeFrom + rotation.everySeconds - rotation.announceSeconds;
}

export function announce(
  keys: readonly RingKey[],
  key: NewKey,
  announceSeconds: number,
  now: number,
): RingKey[] {
  return [...keys, { ...key, createdAt: now, activeFrom: now + announceSeconds }];
}

/** Makes `key` sign at once, whether it is new or already announced. */
export function activate(keys: readonly RingKey[], key: NewKey, now: number): RingKey[] {
  return [
    ...keys.filter(({ kid }) => kid !== key.kid),
    { createdAt: now, ...key, activeFrom: now - BACKDATE_SECONDS },
  ];
}

function removalTime(keys: readonly RingKey[], index: number): number | undefined {
  const successor = keys[index + 1];
  return successor && successor.activeFrom + MAX_TOKEN_SECONDS + RETIREMENT_MARGIN_SECONDS;
}

import type { KeySet } from '../keys/normalise.ts';
import type { PublicKey } from '../keys/public-key.ts';
import type { Log } from '../log.ts';

/** Says which keys came and went, and, when any did, which entries of the document are of no use. */
export function logChanges(source: string, previous: KeySet | undefined, next: KeySet, log: Log): void {
  const added = missingFrom(previous?.keys ?? [], next.keys);
  const withdrawn = missingFrom(next.keys, previous?.keys ?? []);
  if (added.length + withdrawn.length === 0) return log('debug', 'keys_unchanged', { source });
  const dropped = next.findings.filter(({ action }) => action === 'dropped');
  log('info', 'keys_changed', {
    source,
    added,
    withdrawn,
    dropped: dropped.length > 0 ? dropped : undefined,
  });
}

function missingFrom(known: PublicKey[], keys: PublicKey[]): string[] {
  const identities = new Set(known.map(({ kid, thumbprint }) => thumbprint + kid));
  return keys.filter(({ kid, thumbprint }) => !identities.has(thumbprint + kid)).map(({ kid }) => kid);
}

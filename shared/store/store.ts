export interface Stored {
  body: Buffer;
  /** Opaque. It differs whenever the body does. */
  version: string;
}

/**
 * Small documents under names such as `sources/entra.json`, made of letters, digits and `._-/`.
 * Every failure is a `store_unavailable` error, raised within STORE_TIMEOUT_MS.
 */
export interface Store {
  /** Undefined only when the document is known to be absent: never for a missing bucket or a refusal. */
  read(name: string): Promise<Stored | undefined>;
  /**
   * Writes only if the document is still at `version`, or still absent when `version` is undefined.
   * False means that another writer came first.
   */
  write(name: string, body: Buffer, version: string | undefined): Promise<boolean>;
  /** Deletes a folder's documents written before `time` (ms). Buckets do this by a lifecycle rule instead. */
  prune?(folder: string, time: number): Promise<void>;
}

export const STORE_TIMEOUT_MS = 3000;

import { rmSync } from 'node:fs';
import { scratchDirectory } from '../../support/processes.js';

/** An empty directory, in the shape of the clouds' stores. */
export function startDirectoryStore() {
  const directory = scratchDirectory();
  return { store: `file:${directory}`, env: {}, close: () => rmSync(directory, { recursive: true }) };
}

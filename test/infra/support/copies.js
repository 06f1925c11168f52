import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratchDirectory } from '../../support/processes.js';
import { outputOf, run } from './commands.js';

/** What a fresh clone would hold if the working tree were committed, or only its given folders. */
export async function cleanCopy(...folders) {
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard', '--', ...folders];
  const files = (await outputOf(run('git', list, { cwd: ROOT }))).split('\0').filter(Boolean);
  const copy = scratchDirectory();
  for (const file of files.filter((name) => existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(copy, file));
  return copy;
}

/** Spares the copy an install or a build. */
export function borrow(copy, folder) {
  symlinkSync(join(ROOT, folder), join(copy, folder), 'junction');
}

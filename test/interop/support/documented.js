import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/processes.js';

/** The first code block under a heading of the proxies page, so that what users copy is what was run. */
export function documentedConfig(heading, replacements) {
  const page = readFileSync(join(ROOT, 'docs/proxies.md'), 'utf8');
  let block = new RegExp(`^#+ ${heading}\n[^]*?^\`{3}\\w+\n([^]*?)^\`{3}`, 'm').exec(page)?.[1];
  for (const [example, actual] of Object.entries(replacements)) {
    if (!block?.includes(example)) throw new Error(`docs/proxies.md has no ${example} under "${heading}"`);
    block = block.replaceAll(example, actual);
  }
  return block;
}

import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cleanCopy } from './support/copies.js';
import { expectWorkingFunction, replayDockerfile } from './support/docker.js';

test("the Dockerfile's steps turn a fresh clone into a function that answers on the Fn socket", async () => {
  const image = await replayDockerfile(await cleanCopy());
  expect(readdirSync(image.workdir)).toEqual(['THIRD-PARTY-NOTICES.txt', 'func.cjs']);
  await expectWorkingFunction(image);
});

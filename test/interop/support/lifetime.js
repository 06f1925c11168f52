import { afterAll, onTestFinished } from 'vitest';

/** Gives what `starting` starts, and closes it after the running test. */
export async function forTest(starting) {
  const started = await starting;
  onTestFinished(() => started.close());
  return started;
}

/** Gives a function like `forTest` for the enclosing suite. What did start is closed even if the rest did not. */
export function suiteLifetime() {
  const running = [];
  afterAll(() => Promise.all(running.map((each) => each.close())));
  return async (starting) => {
    const started = await starting;
    running.push(started);
    return started;
  };
}

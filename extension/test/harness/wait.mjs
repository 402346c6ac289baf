import { setTimeout } from 'node:timers/promises';

/** Generous, for a loaded machine. A passing test never waits this long. */
export const PATIENCE = Number(process.env.GIT_SEAL_TEST_PATIENCE ?? 60_000);

/** Repeats `check` until it stops throwing, and gives its result. The pauses grow, since a check may start a program. */
export async function eventually(check) {
  const deadline = Date.now() + PATIENCE;
  for (let pause = 25; ; pause = Math.min(pause * 1.5, 250)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await setTimeout(pause);
    }
  }
}

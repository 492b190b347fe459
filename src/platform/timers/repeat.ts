import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Runs a job now, and again `pauseMs` after each run ends. Returns a function that stops the loop
 * and waits for any run in progress.
 */
export function repeat(
  pauseMs: number | (() => number),
  job: (signal: AbortSignal) => Promise<void>,
  onError: (error: unknown) => void,
): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const finished = (async () => {
    while (!signal.aborted) {
      await job(signal).catch(onError);
      const ms = typeof pauseMs === 'number' ? pauseMs : pauseMs();
      await sleep(ms, undefined, { signal, ref: false }).catch(() => undefined);
    }
  })();
  return () => {
    stopping.abort();
    return finished;
  };
}

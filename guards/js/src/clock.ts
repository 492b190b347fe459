export interface Timestamp {
  readonly monotonicMs: number;
  readonly wallMs: number;
}

export const now = (): Timestamp => ({ monotonicMs: performance.now(), wallMs: Date.now() });

/**
 * The longer of the times that the two clocks measured. The monotonic clock stops while a machine
 * is suspended, and the wall clock can be set back, so neither is safe alone.
 */
export function msBetween(start: Timestamp, end: Timestamp): number {
  const wallMs = end.wallMs - start.wallMs;
  return wallMs < 0 ? Infinity : Math.max(wallMs, end.monotonicMs - start.monotonicMs);
}

export const pause = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));

type Schedule = (callback: () => void) => void;

const byTimer: Schedule = (callback) => void setTimeout(callback, 0);
const { setImmediate = byTimer } = globalThis as { setImmediate?: Schedule };

let turnEnd: Promise<void> | undefined;

/** Resolves at the end of this event loop turn, after the requests that have arrived are read. */
export const afterPendingRequests = (): Promise<void> =>
  (turnEnd ??= new Promise((resolve) =>
    setImmediate(() => {
      turnEnd = undefined;
      resolve();
    }),
  ));

/** Starts an interval that does not keep the process running. Returns a function to stop it. */
export function repeatInBackground(ms: number, job: () => void): () => void {
  const timer = setInterval(job, ms);
  (timer as unknown as { unref?: () => void }).unref?.();
  return () => clearInterval(timer);
}

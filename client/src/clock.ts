export interface Moment {
  readonly monotonicMs: number;
  readonly wallMs: number;
}

export const now = (): Moment => ({ monotonicMs: performance.now(), wallMs: Date.now() });

/** One clock stops in a suspended machine, and the other can be set back. So this takes the worse. */
export function msBetween(start: Moment, end: Moment): number {
  const wallMs = end.wallMs - start.wallMs;
  return wallMs < 0 ? Infinity : Math.max(wallMs, end.monotonicMs - start.monotonicMs);
}

export const pause = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));

type Schedule = (callback: () => void) => void;

const byTimer: Schedule = (callback) => void setTimeout(callback, 0);
const { setImmediate = byTimer } = globalThis as { setImmediate?: Schedule };

let turnEnd: Promise<void> | undefined;

/** Resolves once the requests that have already arrived have been read. */
export const afterPendingRequests = (): Promise<void> =>
  (turnEnd ??= new Promise((resolve) =>
    setImmediate(() => {
      turnEnd = undefined;
      resolve();
    }),
  ));

/** An interval that does not hold the process open. The result stops it. */
export function repeatInBackground(ms: number, job: () => void): () => void {
  const timer = setInterval(job, ms);
  (timer as unknown as { unref?: () => void }).unref?.();
  return () => clearInterval(timer);
}

import { setImmediate } from 'node:timers/promises';

let turnEnd: Promise<void> | undefined;

/** Resolves once the requests that have already arrived have been read, for all who ask meanwhile. */
export const afterPendingRequests = (): Promise<void> =>
  (turnEnd ??= setImmediate().then(() => (turnEnd = undefined)));

import { useLayoutEffect, useRef } from 'preact/hooks';
import { isSwitchedOff, isTemporaryFailure, RequestError } from '../api/request.js';
import { createStore } from './store.js';
import type { Loaded } from './use-load.js';

const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 10_000;

/** How many parts of the page still have old data, because their reload failed. */
export const outdatedLoads = createStore(0);

/** Repeats a failed reload until it works, because the old data may no longer be true. */
export function useRetries({ value, error, reload }: Loaded<unknown>): void {
  const failures = useRef(0);
  useLayoutEffect(() => {
    if (value === undefined || !isTemporaryFailure(error) || isSwitchedOff(error)) {
      failures.current = 0;
      return;
    }
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** failures.current++, MAX_PAUSE_MS);
    const askedMs = error instanceof RequestError ? error.retryAfterSeconds * 1000 : 0;
    const timer = setTimeout(reload, askedMs > pauseMs ? askedMs : pauseMs);
    outdatedLoads.set(outdatedLoads.get() + 1);
    return () => {
      clearTimeout(timer);
      outdatedLoads.set(outdatedLoads.get() - 1);
    };
  }, [error]);
}

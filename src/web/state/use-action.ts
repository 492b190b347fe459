import { useRef, useState } from 'preact/hooks';
import { Cancelled } from '../api/problems.js';

export interface Action {
  /** Does nothing while earlier work is running, so a double click sends one request. */
  run: (work: () => Promise<unknown>) => void;
  isBusy: boolean;
  error: unknown;
}

export function useAction(firstError?: unknown): Action {
  const isRunning = useRef(false);
  const [state, setState] = useState({ isBusy: false, error: firstError });

  async function run(work: () => Promise<unknown>): Promise<void> {
    if (isRunning.current) return;
    isRunning.current = true;
    // The last error stays meanwhile, or the form would jump twice.
    setState(({ error }) => ({ isBusy: true, error }));
    let error: unknown;
    try {
      await work();
    } catch (thrown) {
      if (!(thrown instanceof Cancelled)) error = thrown;
    }
    isRunning.current = false;
    setState({ isBusy: false, error });
  }

  return { ...state, run: (work) => void run(work) };
}

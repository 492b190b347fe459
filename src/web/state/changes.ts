import { toast } from '../ui/toasts.js';
import { createStore, useStore } from './store.js';
import { type Loaded, useLoad } from './use-load.js';
import { useRetries } from './use-retries.js';

const SECOND_REFRESH_MS = 4000;

const revision = createStore(0);

/** Reloads all data on the page that was loaded with `useRefreshable`. */
export const refresh = (): void => revision.set(revision.get() + 1);

/** Reloads now and again soon, because the server may still be working on the change. */
export function refreshAfterUnknownOutcome(): void {
  refresh();
  setTimeout(refresh, SECOND_REFRESH_MS);
}

/** Tells the user that a change succeeded, and reloads the page's data. */
export function reportChange(message: string): void {
  toast(message);
  refresh();
}

/** The same, for a change that the server carries out in the background. */
export function reportQueuedChange(message: string): void {
  toast(message);
  refreshAfterUnknownOutcome();
}

/** Like `useLoad`, but also reloads on `refresh`. Use it for data that a change may affect. */
export function useRefreshable<Value>(
  load: () => Promise<Value>,
  inputs: unknown[],
): Loaded<Value> {
  const loaded = useLoad(load, [useStore(revision), ...inputs]);
  useRetries(loaded);
  return loaded;
}

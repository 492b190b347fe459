import { toast } from '../ui/toasts.js';
import { createStore, useStore } from './store.js';
import { type Loaded, useLoad } from './use-load.js';

const revision = createStore(0);

/** Has all that is on the page load again. */
export const refresh = (): void => revision.set(revision.get() + 1);

export function reportChange(sentence: string): void {
  toast(sentence);
  refresh();
}

/** `useLoad` for what a change may affect. */
export const useFresh = <Value>(load: () => Promise<Value>, inputs: unknown[]): Loaded<Value> =>
  useLoad(load, [useStore(revision), ...inputs]);

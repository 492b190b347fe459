import type { VNode } from 'preact';
import { place } from '../navigation/router.js';
import { createStore, useStore } from '../state/store.js';

const SHOWN_MS = 6000;

const shown = createStore<{ sentence: string } | null>(null);

export const clearToast = (): void => shown.set(null);

place.subscribe(clearToast);

/** For news that needs no answer. An error belongs beside what caused it. */
export function toast(sentence: string): void {
  const message = { sentence };
  shown.set(message);
  setTimeout(() => {
    if (shown.get() === message) clearToast();
  }, SHOWN_MS);
}

export function Toasts(): VNode {
  const message = useStore(shown);
  return (
    <div class="toasts" role="status">
      {message && <p key={message}>{message.sentence}</p>}
    </div>
  );
}

import { Fragment, type VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { createStore, useStore } from '../state/store.js';
import { clearToast } from './toasts.js';

const stack = createStore<{ content?: VNode }[]>([]);

/** What had the focus before the first of a run of dialogs, each of which may open the next. */
let opener: Element | null = null;

/** Shows a dialog above any that are open. */
export function openDialog(draw: (close: () => void) => VNode): void {
  if (!document.querySelector('dialog')) opener = document.activeElement;
  clearToast();
  const entry: { content?: VNode } = {};
  entry.content = draw(() => stack.set(stack.get().filter((each) => each !== entry)));
  stack.set([...stack.get(), entry]);
}

export function Dialogs(): VNode {
  const entries = useStore(stack);
  useLayoutEffect(() => {
    if (entries.length === 0 && opener instanceof HTMLElement) opener.focus();
  }, [entries]);
  return (
    <>
      {entries.map((entry) => (
        <Fragment key={entry}>{entry.content}</Fragment>
      ))}
    </>
  );
}

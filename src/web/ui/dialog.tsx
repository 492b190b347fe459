import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { focusStartOf } from '../navigation/focus.js';
import { place } from '../navigation/router.js';

interface Props {
  title: string;
  text?: ComponentChildren;
  /** Called for Escape and on leaving the page. Without it, only the dialog's content can close it. */
  dismiss?: () => void;
  children: ComponentChildren;
}

export function Dialog({ title, text, dismiss, children }: Props): VNode {
  const id = useId();
  const ref = useRef<HTMLDialogElement>(null);

  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    focusStartOf(dialog);
    const unsubscribe = place.subscribe(() => dismiss?.());
    return () => {
      unsubscribe();
      dialog?.close();
    };
  }, []);

  function onCancel(event: Event): void {
    event.preventDefault();
    // A request that is on its way will take effect, and its answer may hold a secret.
    if (!ref.current?.querySelector('button[aria-busy=true]')) dismiss?.();
  }

  // A browser lets a page refuse Escape only once in a row.
  function reopen(): void {
    if (ref.current?.isConnected) ref.current.showModal();
  }

  return (
    <dialog
      ref={ref}
      aria-labelledby={id}
      aria-describedby={text ? `${id}-text` : undefined}
      onCancel={onCancel}
      onClose={reopen}
    >
      <div class="stack">
        <div class="dialog-head">
          <h2 id={id}>{title}</h2>
          {text && (
            <p id={`${id}-text`} class="muted">
              {text}
            </p>
          )}
        </div>
        {children}
      </div>
    </dialog>
  );
}

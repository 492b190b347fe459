import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { MAX_SEARCH_LENGTH } from '../navigation/query.js';
import { currentLocation } from '../navigation/router.js';
import { useStore } from '../state/store.js';

const TYPING_PAUSE_MS = 200;

interface Props {
  label: string;
  placeholder: string;
  /** The search that the URL holds. */
  value: string;
  search: (text: string) => void;
}

export function SearchBox({ label, placeholder, value, search }: Props): VNode {
  const input = useRef<HTMLInputElement>(null);
  const timer = useRef<number | undefined>(undefined);

  function stopWaiting(): void {
    clearTimeout(timer.current);
    timer.current = undefined;
  }

  function searchNow(): void {
    if (timer.current === undefined) return;
    stopWaiting();
    const text = input.current?.value.trim() ?? '';
    if (text !== value) search(text);
  }

  function searchSoon(): void {
    stopWaiting();
    timer.current = setTimeout(searchNow, TYPING_PAUSE_MS);
  }

  // Back, Forward and links replace whatever has been typed.
  useLayoutEffect(() => {
    if (input.current && input.current.value.trim() !== value) input.current.value = value;
    return stopWaiting;
  }, [useStore(currentLocation)]);

  return (
    <input
      ref={input}
      type="search"
      aria-label={label}
      placeholder={placeholder}
      autocomplete="off"
      autocapitalize="off"
      spellcheck={false}
      maxLength={MAX_SEARCH_LENGTH}
      onInput={searchSoon}
      // The search must be in the URL before a click opens a row, so that Back restores it.
      onBlur={searchNow}
    />
  );
}

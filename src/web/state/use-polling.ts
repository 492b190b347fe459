import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { refresh } from './changes.js';

/** 15 requests a minute, of the 100 that the default rate limit allows a session. */
const PAUSE_MS = 4000;

/** Each request counts as using the session, which must still time out at an unattended screen. */
const UNATTENDED_MS = 10 * 60_000;

const INPUT_EVENTS = ['pointermove', 'pointerdown', 'keydown', 'focus'];

/**
 * Reloads the page's data a few seconds after each time that `loaded` arrives, while the page is
 * visible and someone uses it. Returns true while it waits for them to come back.
 */
export function usePolling(loaded: unknown): boolean {
  const lastInput = useRef(performance.now());
  const [isPaused, setPaused] = useState(false);

  // An ordinary effect runs after the paint, and would miss a key that is pressed before then.
  useLayoutEffect(() => {
    function onInput(): void {
      lastInput.current = performance.now();
      if (!isPaused) return;
      setPaused(false);
      refresh();
    }
    for (const name of INPUT_EVENTS) addEventListener(name, onInput);
    return () => INPUT_EVENTS.forEach((name) => removeEventListener(name, onInput));
  }, [isPaused]);

  useEffect(() => {
    const timer = setTimeout(() => {
      if (performance.now() - lastInput.current > UNATTENDED_MS) setPaused(true);
      // The shell reloads a hidden page when it is shown again.
      else if (!document.hidden) refresh();
    }, PAUSE_MS);
    return () => clearTimeout(timer);
  }, [loaded]);

  return isPaused;
}

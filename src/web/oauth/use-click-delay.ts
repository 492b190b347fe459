import { useLayoutEffect, useState } from 'preact/hooks';

const DELAY_MS = 600;

/**
 * True for a moment after the page appears or gets the focus. Another site could ask for a double
 * click, and uncover this page after the first click, so that the second one lands on our button.
 */
export function useClickDelay(): boolean {
  const [isDelayed, setDelayed] = useState(true);
  useLayoutEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    function restart(): void {
      setDelayed(true);
      clearTimeout(timer);
      timer = setTimeout(() => setDelayed(false), DELAY_MS);
    }
    restart();
    addEventListener('focus', restart);
    document.addEventListener('visibilitychange', restart);
    return () => {
      clearTimeout(timer);
      removeEventListener('focus', restart);
      document.removeEventListener('visibilitychange', restart);
    };
  }, []);
  return isDelayed;
}

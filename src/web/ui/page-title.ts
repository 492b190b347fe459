import { useLayoutEffect } from 'preact/hooks';
import { focusStartOf } from '../navigation/focus.js';
import { APP_NAME } from '../state/site.js';

/** Does what loading a new document would: names the tab, and starts the focus afresh. */
export function usePageTitle(title: string): void {
  useLayoutEffect(() => {
    document.title = `${title} · ${APP_NAME}`;
    const main = document.querySelector('main');
    if (!main?.querySelector('form :focus')) focusStartOf(main);
  }, [title]);
}

import { createStore } from '../state/store.js';

/** Where the pages and the API begin, with any prefix of a proxy's. */
export const ROOT = new URL(document.baseURI);

export interface Place {
  /** From the root, with no slash at either end. */
  path: string;
  query: URLSearchParams;
  hash: string;
}

const readPlace = (): Place => ({
  path: location.pathname.slice(ROOT.pathname.length).replace(/\/$/, ''),
  query: new URLSearchParams(location.search),
  hash: location.hash,
});

export const place = createStore(readPlace());

addEventListener('popstate', () => place.set(readPlace()));

export const hrefOf = (to: string): string => new URL(to, ROOT).href;

export function navigate(to: string, { replace = false } = {}): void {
  history[replace ? 'replaceState' : 'pushState'](null, '', hrefOf(to));
  if (!replace) scrollTo(0, 0);
  place.set(readPlace());
}

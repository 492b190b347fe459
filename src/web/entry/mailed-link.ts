import { place } from '../navigation/router.js';

/** It is in the fragment, which reaches no server's log. */
export const linkToken = (): string | null =>
  new URLSearchParams(place.get().hash.slice(1)).get('token');

export const INCOMPLETE_LINK = {
  title: 'This link is incomplete',
  lead: 'Open it again from the email, or copy all of it into the address bar.',
};

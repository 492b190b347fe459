// An app's authorization request while the user logs in or consents. The server encrypts it, and it
// travels in the `request` parameter of the /authorize page and of the URL that resumes it.

import { request, url } from '../api/request.js';
import type { ResponseOf, Site } from '../api/types.js';
import { isolate } from '../ui/user-text.js';

export type Authorization = ResponseOf<'GET /api/authorization'>;

export const loadAuthorization = (pending: string): Promise<Authorization> =>
  request('GET /api/authorization', { query: { request: pending } });

/** Anyone can choose a self-registered client's name, so it never stands in a sentence of ours. */
export const appNameOf = ({ client }: Authorization): string =>
  client.selfRegistered ? 'an unverified app' : isolate(client.name);

export const resumeEndpoint = ({ publicUrl }: Site): string =>
  `${publicUrl}/oauth/authorize/resume`;

export const resumeUrlOf = (site: Site, pending: string): string =>
  resumeEndpoint(site) + url`?request=${pending}`;

/** Returns the request that a return URL resumes, or null if it is any other URL. */
export const pendingRequestIn = (site: Site, returnUrl: string | null): string | null =>
  returnUrl?.startsWith(`${resumeEndpoint(site)}?`)
    ? new URL(returnUrl).searchParams.get('request')
    : null;

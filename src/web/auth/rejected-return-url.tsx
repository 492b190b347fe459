import type { VNode } from 'preact';
import { useSite } from '../state/site.js';
import { Notice } from '../ui/notice.js';
import { isReturnUrlRejected } from './redirects.js';

/** Does not show the URL, because anyone can put their own text in it. */
export function RejectedReturnUrl(): VNode | null {
  if (!isReturnUrlRejected(useSite())) return null;
  return (
    <Notice tone="warning">
      You will not be sent back to the site that you came from, because its URL is not allowed here.
      If you expected to be, tell the people who run it.
    </Notice>
  );
}

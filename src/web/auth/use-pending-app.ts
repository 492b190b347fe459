import { appNameOf, loadAuthorization, pendingRequestIn } from '../oauth/pending-request.js';
import { useSite } from '../state/site.js';
import { useLoad } from '../state/use-load.js';
import { validReturnUrl } from './redirects.js';

export interface PendingApp {
  /** Ready to put in a sentence. */
  name: string;
  loginHint: string | null;
}

/**
 * The app whose authorization request the return URL resumes, or null if there is none. Logging in
 * must work without the details, so until they load, or if they fail to, the app has no real name.
 */
export function usePendingApp(): PendingApp | null {
  const site = useSite();
  const pending = pendingRequestIn(site, validReturnUrl(site));
  const { value } = useLoad(async () => (pending ? loadAuthorization(pending) : null), [pending]);
  if (!pending) return null;
  return { name: value ? appNameOf(value) : 'the app', loginHint: value?.loginHint ?? null };
}

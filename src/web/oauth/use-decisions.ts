import { useState } from 'preact/hooks';
import { hasCode, isLoggedOut } from '../api/request.js';
import type { User } from '../api/types.js';
import { clearCookies, loadCurrentLogin, logOutBrowser } from '../auth/current-login.js';
import { redirectTo, withReturnUrl } from '../auth/redirects.js';
import { hrefOf } from '../navigation/router.js';
import { useAction } from '../state/use-action.js';
import type { Authorization } from './pending-request.js';

/** What the /authorize page shows. */
export interface Question {
  pending: string;
  authorization: Authorization;
  user: User;
  /** Set only at the `reauthenticate` step, for a user who cannot answer it with a password. */
  isPasswordless?: boolean;
}

type Choice = 'allow' | 'deny' | 'switch' | 'forget';

export interface Decisions {
  choose: (choice: Choice) => void;
  isBusyWith: (choice: Choice) => boolean;
  error: unknown;
  hasLogoutFailed: boolean;
}

export const goToLogin = (returnUrl: string): Promise<never> =>
  redirectTo(hrefOf(withReturnUrl('login', returnUrl)));

/** Whether a request failed because the user has been logged out or banned. */
export const hasLostLogin = (error: unknown): boolean =>
  isLoggedOut(error) || hasCode(error, 'BANNED_ERROR');

async function switchAccount(user: User, returnUrl: string): Promise<never> {
  const now = await loadCurrentLogin();
  // Another tab has logged in as someone else. Show that user instead of logging them out.
  if (now?.kind === 'user' && now.user.id !== user.id) {
    location.reload();
    return new Promise(() => undefined);
  }
  await logOutBrowser();
  return goToLogin(returnUrl);
}

/**
 * The choices on the /authorize and /device pages. Only one runs at a time. `returnUrl` is where to
 * continue after logging in again.
 */
export function useDecisions(
  user: User,
  returnUrl: string,
  decide: (allow: boolean) => Promise<void>,
): Decisions {
  const { run, isBusy, error } = useAction();
  const [chosen, setChosen] = useState<Choice>();
  const decideWhileLoggedIn = (allow: boolean): Promise<void> =>
    decide(allow).catch((failure: unknown) => {
      if (hasLostLogin(failure)) return goToLogin(returnUrl);
      throw failure;
    });
  const work: Record<Choice, () => Promise<void>> = {
    allow: () => decideWhileLoggedIn(true),
    deny: () => decideWhileLoggedIn(false),
    switch: () => switchAccount(user, returnUrl),
    forget: () => clearCookies().then(() => goToLogin(returnUrl)),
  };
  return {
    choose: (choice) =>
      run(() => {
        setChosen(choice);
        return work[choice]();
      }),
    isBusyWith: (choice) => isBusy && chosen === choice,
    error,
    hasLogoutFailed: Boolean(error) && (chosen === 'switch' || chosen === 'forget'),
  };
}

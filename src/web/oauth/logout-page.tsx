// The page that any app can link to. It asks first, so that a link alone logs nobody out.

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Site } from '../api/types.js';
import { WhoIsLoggedIn } from '../auth/already-logged-in.js';
import { Card } from '../auth/card.js';
import {
  clearCookies,
  type CurrentLogin,
  loadCurrentLogin,
  logOutBrowser,
} from '../auth/current-login.js';
import { ForgetSession } from '../auth/forget-session.js';
import { allowRedirectTo } from '../auth/redirect-loop.js';
import { redirectToApp, validReturnUrl } from '../auth/redirects.js';
import { Link } from '../navigation/link.js';
import { currentLocation } from '../navigation/router.js';
import { useSite } from '../state/site.js';
import { useAction } from '../state/use-action.js';
import { useLoad } from '../state/use-load.js';
import { Button } from '../ui/button.js';
import { PageLoading } from '../ui/loading.js';
import { ErrorNotice } from '../ui/notice.js';
import { LogoutProblem } from './logout-problem.js';

/** `unknown` means that the page cannot tell, for example because of a kill switch. */
type Login = CurrentLogin | { kind: 'unknown' };

type Outcome = 'logged-out' | 'forgotten' | 'stayed';

const returnUrlOf = (site: Site): string | null =>
  currentLocation.get().query.has('problem') ? null : validReturnUrl(site);

/** Returns null if the browser is logged out. If there is nothing to show, this leaves the page. */
async function loadLogin(site: Site): Promise<Login | null> {
  // Only the server can check a hint. It never sends the browser back here with one.
  if (currentLocation.get().query.has('id_token_hint'))
    return redirectToApp(site, `${site.publicUrl}/oauth/logout${location.search}`);

  const login = await loadCurrentLogin().catch((): Login => ({ kind: 'unknown' }));
  // Without an account cookie, an SSO cookie may remain that still works in protected apps.
  if (!login) await clearCookies().catch(() => undefined);
  const returnUrl = returnUrlOf(site);
  return !login && returnUrl && allowRedirectTo(returnUrl) ? redirectToApp(site, returnUrl) : login;
}

function Confirm({ login, show }: { login: Login; show: (outcome: Outcome) => void }): VNode {
  const site = useSite();
  const { run, isBusy, error } = useAction();

  async function finish(outcome: Outcome): Promise<void> {
    const returnUrl = returnUrlOf(site);
    if (returnUrl) await redirectToApp(site, returnUrl);
    show(outcome);
  }
  const logOut = (): void => run(() => logOutBrowser().then(() => finish('logged-out')));
  const forget = (): void => run(() => clearCookies().then(() => finish('forgotten')));

  return (
    <Card title="Log out?" lead={login.kind !== 'unknown' && <WhoIsLoggedIn login={login} />}>
      <LogoutProblem query={currentLocation.get().query} />
      <div class="stack account-choices">
        <ErrorNotice error={error} />
        <Button kind="primary" isBusy={isBusy} onClick={logOut}>
          Log out
        </Button>
        <Button isDisabled={isBusy} onClick={() => show('stayed')}>
          Stay logged in
        </Button>
        {Boolean(error) && <ForgetSession forget={forget} />}
      </div>
    </Card>
  );
}

const LoggedOut = ({ isForgotten }: { isForgotten: boolean }): VNode => (
  <Card
    title="You are logged out"
    lead={
      isForgotten
        ? 'This browser has forgotten the session, which has not ended.'
        : 'An app may keep its own login for a while. On a shared device, log out there too.'
    }
    footer={<Link to="login">Log in again</Link>}
  >
    <LogoutProblem query={currentLocation.get().query} />
  </Card>
);

const StillLoggedIn = (): VNode => (
  <Card
    title="You are still logged in"
    lead="You can close this page, or go back to the app."
    footer={<Link to="account">Go to your account</Link>}
  />
);

export function LogoutPage(): VNode {
  const site = useSite();
  const { value: login } = useLoad(() => loadLogin(site), []);
  const [outcome, setOutcome] = useState<Outcome>();
  if (login === undefined) return <PageLoading />;
  if (outcome === 'stayed') return <StillLoggedIn />;
  if (!login || outcome) return <LoggedOut isForgotten={outcome === 'forgotten'} />;
  return <Confirm login={login} show={setOutcome} />;
}

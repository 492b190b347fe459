import type { ComponentChildren, VNode } from 'preact';
import { isSwitchedOff } from '../api/request.js';
import { Link } from '../navigation/link.js';
import { useSite } from '../state/site.js';
import { useLoad } from '../state/use-load.js';
import { Button } from '../ui/button.js';
import { PageLoading } from '../ui/loading.js';
import { AlreadyLoggedIn } from './already-logged-in.js';
import { Banned } from './banned.js';
import { Card } from './card.js';
import { resolveLoginState } from './login-state.js';
import { Unavailable } from './unavailable.js';

interface Props {
  /**
   * Shown while the GLOBAL kill switch is on. The page then cannot tell who is logged in, but staff
   * must still be able to log in.
   */
  whilePaused?: ComponentChildren;
  /** Tells a logged-in user what they can do after logging out. */
  whySwitch?: ComponentChildren;
  children: ComponentChildren;
}

/** Renders its children only if the browser is logged out. Otherwise shows the relevant page. */
export function LoggedOutOnly({ whilePaused, whySwitch, children }: Props): VNode {
  const site = useSite();
  const { value: state, reload } = useLoad(() => resolveLoginState(site), []);
  switch (state?.kind) {
    case undefined:
      return <PageLoading />;
    case 'logged-out':
      return <>{children}</>;
    case 'user':
      return <AlreadyLoggedIn login={state} reload={reload} whySwitch={whySwitch} />;
    case 'banned':
      return <Banned onLoggedOut={reload} />;
    case 'unknown':
      if (whilePaused && isSwitchedOff(state.error)) return <>{whilePaused}</>;
      return <Unavailable error={state.error} retry={reload} />;
    case 'redirect-loop':
      return (
        <Card
          title="The app keeps sending you back"
          footer={<Link to="account">Go to your account</Link>}
        >
          <p>
            You are logged in, but <strong>{new URL(state.returnUrl).host}</strong> does not see it.
            Allow cookies for that site, and log in at {site.publicUrl}. If this goes on, ask
            whoever runs it to check <code>COOKIE_DOMAIN</code>.
          </p>
          <Button kind="primary" onClick={reload}>
            Try again
          </Button>
        </Card>
      );
  }
}

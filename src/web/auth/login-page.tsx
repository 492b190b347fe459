import type { ComponentChildren, VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Site } from '../api/types.js';
import { FactorStep } from '../challenges/factor-step.js';
import { useChallenge } from '../challenges/use-challenge.js';
import { Link } from '../navigation/link.js';
import { navigate } from '../navigation/router.js';
import { pendingProviderLogin, ProviderLogin } from '../providers/provider-login.js';
import { useSite } from '../state/site.js';
import { Button } from '../ui/button.js';
import { Notice } from '../ui/notice.js';
import { canSignUp } from './can-sign-up.js';
import { Card } from './card.js';
import { ClearCookiesButton } from './clear-cookies-button.js';
import { LoggedOutOnly } from './logged-out-only.js';
import { type Draft, PasswordStep } from './password-step.js';
import { asksToSwitch, validReturnUrl, withReturnUrl } from './redirects.js';
import { RejectedReturnUrl } from './rejected-return-url.js';
import { logIn, type LoginBody } from './start-session.js';
import { suggestedUsername } from './suggested-username.js';
import { type PendingApp, usePendingApp } from './use-pending-app.js';

function leadOf(site: Site, app: PendingApp | null): ComponentChildren {
  if (app)
    return (
      <>
        Log in to continue to <strong>{app.name}</strong>.
      </>
    );
  const returnUrl = validReturnUrl(site);
  const host = returnUrl && new URL(returnUrl).host;
  return host && host !== location.host ? `Continue to ${host}.` : site.hasUsers && 'Welcome back.';
}

function Login({ app, isPaused = false }: { app: PendingApp | null; isPaused?: boolean }): VNode {
  const site = useSite();
  const draft = useRef<Draft>({ username: suggestedUsername.get(), rememberMe: false }).current;
  // The hint may arrive after the form is shown. It never replaces what the user has typed.
  draft.username ||= app?.loginHint ?? '';
  const { challenge, restartError, attempt, abandon } = useChallenge();
  const [givenUp, setGivenUp] = useState<{ error: unknown }>();

  function send(credentials: LoginBody): Promise<void> {
    setGivenUp(undefined);
    return attempt(() =>
      logIn(site, { ...credentials, rememberMe: draft.rememberMe }, draft.username),
    );
  }

  const pending = pendingProviderLogin();
  if (pending) {
    const giveUp = (error?: unknown): void => {
      navigate(withReturnUrl('login'), { replace: true });
      setGivenUp({ error });
    };
    return <ProviderLogin pending={pending} giveUp={giveUp} />;
  }

  if (challenge) {
    return (
      <Card
        title="Confirm it’s you"
        footer={
          <Button kind="link" onClick={abandon}>
            Back to login
          </Button>
        }
      >
        <FactorStep
          challenge={challenge}
          label="Log in"
          send={(answer) => send({ '2fa': answer })}
        />
      </Card>
    );
  }

  const invitation = (
    <>
      New here? <Link to={withReturnUrl('register')}>Create an account</Link>
    </>
  );
  return (
    <Card title="Log in" lead={leadOf(site, app)} footer={canSignUp(site) && invitation}>
      <RejectedReturnUrl />
      {isPaused && (
        <Notice tone="warning">
          The service is paused, and only staff can log in. If you were logged in, you still are:
          reload this page later.
        </Notice>
      )}
      {isPaused && <ClearCookiesButton />}
      {!site.hasUsers && (
        <Notice tone="info">
          There are no users yet.{' '}
          {site.providers.length > 0 && 'Logging in with a provider never makes anyone staff. '}
          Add the first {site.providers.length > 0 && 'staff user '}on the server, then log in here:
          <code class="command">npx sessiond user add NAME --staff</code>
        </Notice>
      )}
      <PasswordStep draft={draft} initialError={restartError ?? givenUp?.error} send={send} />
    </Card>
  );
}

export function LoginPage(): VNode {
  const app = usePendingApp();
  return (
    <LoggedOutOnly
      whilePaused={<Login app={app} isPaused />}
      whySwitch={asksToSwitch() && 'Log out to use another account.'}
    >
      <Login app={app} />
    </LoggedOutOnly>
  );
}

import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Cancelled, UserFacingError } from '../api/errors.js';
import { request } from '../api/request.js';
import { useSite } from '../state/site.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { Dialog } from '../ui/dialog.js';
import { openDialog } from '../ui/dialogs.js';
import { ErrorNotice } from '../ui/notice.js';
import { isolate } from '../ui/user-text.js';
import { Card } from './card.js';
import {
  clearCookies,
  type CurrentLogin,
  isSameLogin,
  loadCurrentLogin,
  logOutBrowser,
} from './current-login.js';
import { ForgetSession } from './forget-session.js';
import { continueAfterLogin } from './redirects.js';
import { RejectedReturnUrl } from './rejected-return-url.js';

const TITLE = 'Already logged in';

export const loginChangedError = (): UserFacingError =>
  new UserFacingError('Another tab has changed who is logged in. Try again.');

export const WhoIsLoggedIn = ({ login }: { login: CurrentLogin }): VNode =>
  login.kind === 'user' ? (
    <>
      This browser is logged in as <strong>{isolate(login.user.username)}</strong>.
    </>
  ) : (
    <>This browser is logged in to a suspended account.</>
  );

interface ChoicesProps {
  login: CurrentLogin;
  onLoggedOut: () => void;
  /** Called instead of the chosen action if another tab has changed who is logged in. */
  onChanged: () => void;
  cancel?: () => void;
  /** Makes switching the primary choice. */
  cameToSwitch?: boolean;
}

function ContinueOrSwitch(props: ChoicesProps): VNode {
  const { login, onLoggedOut, onChanged, cancel, cameToSwitch } = props;
  const site = useSite();
  const { run, isBusy, error } = useAction();
  const [choice, setChoice] = useState<'continue' | 'switch'>();

  async function continueAsUser(): Promise<void> {
    setChoice('continue');
    const now = await loadCurrentLogin();
    if (!now || !isSameLogin(now, login)) {
      onChanged();
      return;
    }
    // The app needs the SSO cookie, which the browser may have lost.
    await request('PUT /api/cookies');
    await continueAfterLogin(site);
  }

  async function logOut(): Promise<void> {
    setChoice('switch');
    const now = await loadCurrentLogin();
    if (now && !isSameLogin(now, login)) {
      onChanged();
      return;
    }
    await logOutBrowser();
    onLoggedOut();
  }

  return (
    <div class="stack account-choices">
      <ErrorNotice error={error} />
      {login.kind === 'user' && (
        <Button
          kind={cameToSwitch ? 'plain' : 'primary'}
          isBusy={isBusy && choice === 'continue'}
          onClick={() => run(continueAsUser)}
        >
          Continue as {isolate(login.user.username)}
        </Button>
      )}
      <Button
        kind={cameToSwitch ? 'primary' : 'plain'}
        isBusy={isBusy && choice === 'switch'}
        onClick={() => run(logOut)}
      >
        Log out and switch
      </Button>
      {cancel && (
        <Button kind="quiet" isDisabled={isBusy} onClick={cancel}>
          Cancel
        </Button>
      )}
      {Boolean(error) && choice === 'switch' && (
        <ForgetSession forget={() => run(() => clearCookies().then(onLoggedOut))} />
      )}
    </div>
  );
}

interface PageProps {
  login: CurrentLogin;
  reload: () => void;
  whySwitch?: ComponentChildren;
}

/** Shown instead of a form that would start a session, if the browser is already logged in. */
export const AlreadyLoggedIn = ({ login, reload, whySwitch }: PageProps): VNode => (
  <Card
    title={TITLE}
    lead={
      <>
        <WhoIsLoggedIn login={login} /> {whySwitch}
      </>
    }
  >
    <RejectedReturnUrl />
    <ContinueOrSwitch
      login={login}
      onLoggedOut={reload}
      onChanged={reload}
      cameToSwitch={Boolean(whySwitch)}
    />
  </Card>
);

/**
 * Opens a dialog that offers to log out, over a submitted form that keeps its input. Resolves once
 * the browser is logged out. `outcome` tells the user what happened to their submission.
 */
export function offerToSwitch(login: CurrentLogin, outcome: string): Promise<void> {
  return new Promise((resolve, reject) => {
    openDialog((close) => {
      function backToForm(reason: Error): void {
        close();
        reject(reason);
      }
      const cancel = (): void => backToForm(new Cancelled());
      const text = (
        <>
          <WhoIsLoggedIn login={login} /> {outcome}
        </>
      );
      return (
        <Dialog title={TITLE} text={text} dismiss={cancel}>
          <ContinueOrSwitch
            login={login}
            onLoggedOut={() => {
              close();
              resolve();
            }}
            onChanged={() => backToForm(loginChangedError())}
            cancel={cancel}
          />
        </Dialog>
      );
    });
  });
}

import type { VNode } from 'preact';
import { isInconclusive, request } from '../api/request.js';
import { endCurrentSession } from '../auth/current-login.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { Dialog } from '../ui/dialog.js';
import { openDialog } from '../ui/dialogs.js';
import { Form } from '../ui/form.js';
import { goToLogin } from './viewer.js';

async function endSession(): Promise<void> {
  await endCurrentSession();
  goToLogin('You have logged out.');
}

async function clearCookies(): Promise<void> {
  await request('DELETE /api/cookies');
  goToLogin('This browser has forgotten the session, which has not ended.');
}

function StillLoggedIn({ error, close }: { error: unknown; close: () => void }): VNode {
  const action = useAction(error);
  const title = isInconclusive(error) ? 'You may still be logged in' : 'You are still logged in';
  return (
    <Dialog title={title} dismiss={close}>
      <Form label="Try again" action={action} submit={endSession} cancel={close} />
      <div class="aside">
        <p class="muted">
          If you must leave this device, have it forget the session. The session itself stays valid
          until it expires, or you end it from another login.
        </p>
        <Button onClick={() => action.run(clearCookies)}>Forget it on this browser</Button>
      </div>
    </Dialog>
  );
}

export function LogOutButton(): VNode {
  const { run, isBusy } = useAction();
  const logOut = (): Promise<void> =>
    endSession().catch((error: unknown) =>
      openDialog((close) => <StillLoggedIn error={error} close={close} />),
    );
  return (
    <Button kind="quiet" icon="leave" isBusy={isBusy} onClick={() => run(logOut)}>
      Log out
    </Button>
  );
}

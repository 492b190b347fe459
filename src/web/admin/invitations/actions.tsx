import type { VNode } from 'preact';
import { UserFacingError } from '../../api/errors.js';
import { hasCode, isOutcomeUnknown } from '../../api/request.js';
import type { Invitation, ResponseOf } from '../../api/types.js';
import { currentLocation, navigate } from '../../navigation/router.js';
import {
  confirmWithReverification,
  requestWithReverification,
} from '../../shell/reverification.js';
import { requestWithSession } from '../../shell/viewer.js';
import { refresh, reportChange } from '../../state/changes.js';
import { useAction } from '../../state/use-action.js';
import { EmailField } from '../../ui/account-fields.js';
import { Button } from '../../ui/button.js';
import { Dialog } from '../../ui/dialog.js';
import { openDialog } from '../../ui/dialogs.js';
import { Checkbox } from '../../ui/field.js';
import { openForm } from '../../ui/form-dialog.js';
import { ErrorNotice } from '../../ui/notice.js';
import { showSecret } from '../../ui/secret-dialog.js';
import { UnknownOutcome } from '../../ui/unknown-outcome.js';
import { isolate } from '../../ui/user-text.js';
import type { Delivery } from './delivery.js';

const WHAT_HAPPENS: Record<Delivery, string> = {
  mail: 'They get an email with a link, which works once, for 7 days.',
  folder: 'The email is written to a file, and not sent. Its link works once, for 7 days.',
  screen: 'Mail is off, so you get a link to pass on. It works once, for 7 days.',
};

function reportSent({ email, url }: ResponseOf<'POST /api/invitations'>, delivery: Delivery): void {
  if (url) {
    refresh();
    showSecret({
      title: 'Pass on this link',
      text: `Give it to ${isolate(email)} yourself. It is shown only once, and whoever has it can create the account. It does not verify the email address.`,
      noun: 'link',
      lines: [url],
    });
  } else if (delivery === 'folder') {
    reportChange(
      `The invitation for ${isolate(email)} was written to a file on the server, and not sent.`,
    );
  } else {
    reportChange(`An invitation is on its way to ${isolate(email)}.`);
  }
}

const isOnUsersPage = (): boolean => currentLocation.get().path === 'admin';

function explainFailure(error: unknown): never {
  if (isOutcomeUnknown(error) && isOnUsersPage()) {
    // Navigating closes the form, which would otherwise show the error.
    navigate('admin/invitations');
    openDialog((close) => (
      <Dialog title="Invite someone" dismiss={close}>
        <UnknownOutcome error={error} close={close} />
      </Dialog>
    ));
  }
  if (!hasCode(error, 'USER_EXISTS_ERROR')) throw error;
  throw new UserFacingError('A user already has that email address, so they need no invitation.');
}

export function openInvite(roles: string[], delivery: Delivery): void {
  openForm({
    title: 'Invite someone',
    text: WHAT_HAPPENS[delivery],
    label: delivery === 'mail' ? 'Send invitation' : 'Create invitation',
    fields: (
      <>
        <EmailField
          autocomplete="off"
          hint="Replaces any earlier invitation to it."
          hasInitialFocus
        />
        {roles.length > 0 && (
          <fieldset>
            <legend>Roles (optional)</legend>
            {roles.map((role) => (
              <Checkbox key={role} label={role} name={`role:${role}`} />
            ))}
          </fieldset>
        )}
      </>
    ),
    async submit(read) {
      const sent = await requestWithReverification('POST /api/invitations', {
        body: { email: read('email'), roles: roles.filter((role) => read(`role:${role}`)) },
      }).catch(explainFailure);
      if (isOnUsersPage()) navigate('admin/invitations');
      reportSent(sent, delivery);
    },
  });
}

export function resend({ id, email }: Invitation, delivery: Delivery): void {
  confirmWithReverification(
    {
      title: `Invite ${isolate(email)} again?`,
      text: `${WHAT_HAPPENS[delivery]} The earlier link stops working.`,
      label: delivery === 'screen' ? 'Create a new link' : 'Resend invitation',
    },
    ['POST /api/invitations/{id}/resend', { params: { id } }],
    (sent) => reportSent(sent, delivery),
  );
}

/** `openForm` would put a Cancel button beside "Cancel invitation". */
function CancelDialog({ invitation, close }: { invitation: Invitation; close: () => void }): VNode {
  const { run, isBusy, error } = useAction();
  const email = isolate(invitation.email);
  async function send(): Promise<void> {
    const params = { id: invitation.id };
    // After a failure the list is out of date too: the invitation may have been accepted.
    await requestWithSession('DELETE /api/invitations/{id}', { params }).catch(
      (failure: unknown) => {
        refresh();
        throw failure;
      },
    );
    close();
    reportChange(`The invitation for ${email} is cancelled.`);
  }
  return (
    <Dialog
      title={`Cancel the invitation for ${email}?`}
      text="Its link stops working. They are not told."
      dismiss={close}
    >
      <ErrorNotice error={error} />
      <div class="form-buttons">
        <Button isDisabled={isBusy} onClick={close}>
          Go back
        </Button>
        <Button kind="danger" isBusy={isBusy} onClick={() => run(send)}>
          Cancel invitation
        </Button>
      </div>
    </Dialog>
  );
}

export function cancel(invitation: Invitation): void {
  openDialog((close) => <CancelDialog invitation={invitation} close={close} />);
}

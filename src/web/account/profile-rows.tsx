import type { ComponentChildren, VNode } from 'preact';
import { type AccountRef, OWN_ACCOUNT } from '../api/account-ref.js';
import type { User } from '../api/types.js';
import { requestWithReverification } from '../shell/reverification.js';
import { requestWithSession, requireSameViewer } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { useSite } from '../state/site.js';
import { useAction } from '../state/use-action.js';
import { EmailField, UsernameField } from '../ui/account-fields.js';
import { Button } from '../ui/button.js';
import { Field } from '../ui/field.js';
import { openForm } from '../ui/form-dialog.js';
import { Badge, Row } from '../ui/layout.js';
import { ErrorNotice } from '../ui/notice.js';
import { readName } from '../ui/read-name.js';
import { toast } from '../ui/toasts.js';
import { isolate } from '../ui/user-text.js';

interface Props {
  user: User;
  account: AccountRef;
  /** Extra buttons for the row. */
  children?: ComponentChildren;
}

const reportNoChange = (): void => toast('Nothing was changed.');

export function UsernameRow({ user, account: { path, params } }: Props): VNode {
  const change = (): void =>
    openForm({
      title: 'Change username',
      label: 'Save',
      fields: <UsernameField defaultValue={user.username} autocomplete="off" hasInitialFocus />,
      async submit(read) {
        const username = read('username').trim();
        if (username === user.username) {
          reportNoChange();
          return;
        }
        await requestWithReverification(`PUT ${path}/username`, {
          params,
          body: { username },
        });
        reportChange('The username is changed.');
      },
    });
  return (
    <Row title="Username" detail={user.username}>
      <Button label="Change username" onClick={change}>
        Change
      </Button>
    </Row>
  );
}

export function OwnUsernameRow({ user, account }: Props): VNode {
  const { fixedUsernames } = useSite();
  if (!fixedUsernames || user.staff) return <UsernameRow user={user} account={account} />;
  return (
    <Row title="Username" detail={user.username}>
      <span class="hint">To change it, ask staff.</span>
    </Row>
  );
}

export function DisplayNameRow({ user: { displayName }, account }: Props): VNode {
  const verb = displayName ? 'Change' : 'Add';
  const change = (): void =>
    openForm({
      title: displayName ? 'Change display name' : 'Add a display name',
      label: 'Save',
      fields: (
        <Field
          label="Display name"
          name="displayName"
          autocomplete={account === OWN_ACCOUNT ? 'name' : 'off'}
          defaultValue={displayName ?? ''}
          required={false}
          hint="Apps may show it instead of the username. Leave it empty to have none."
          hasInitialFocus
        />
      ),
      async submit(read) {
        const body = { displayName: read('displayName') && readName(read, 'displayName') };
        if (body.displayName === (displayName ?? '')) {
          reportNoChange();
          return;
        }
        const saved = await (account === OWN_ACCOUNT
          ? requestWithSession('PATCH /api/users/me', { body })
          : requestWithReverification('PATCH /api/users/{uid}', { params: account.params, body }));
        reportChange(`The display name is ${saved.displayName ? 'saved' : 'removed'}.`);
      },
    });
  return (
    <Row title="Display name" detail={isolate(displayName ?? 'None yet')}>
      <Button label={`${verb} display name`} onClick={change}>
        {verb}
      </Button>
    </Row>
  );
}

export function EmailRow({ user: { email, verifiedAt }, account, children }: Props): VNode {
  const { path, params } = account;
  const { mail } = useSite();
  const { run, isBusy, error } = useAction();

  const change = (): void =>
    openForm({
      title: email ? 'Change email address' : 'Add an email address',
      text: mail ? 'A new email address gets a link to verify it.' : undefined,
      label: 'Save',
      fields: (
        <EmailField
          defaultValue={email ?? ''}
          autocomplete={account === OWN_ACCOUNT ? 'email' : 'off'}
          hasInitialFocus
        />
      ),
      async submit(read) {
        if (read('email').trim() === email) {
          reportNoChange();
          return;
        }
        await requestWithReverification(`PUT ${path}/email`, {
          params,
          body: { email: read('email') },
        });
        reportChange('The email address is saved.');
      },
    });

  async function sendLink(): Promise<void> {
    // This GET sends an email, so it needs the check that other methods get automatically.
    await requireSameViewer();
    await requestWithSession(`GET ${path}/verify`, { params });
    reportChange('A verification link is on its way.');
  }

  const verb = email ? 'Change' : 'Add';
  const badge = verifiedAt ? (
    <Badge tone="good">Verified</Badge>
  ) : (
    <Badge tone="warning">Unverified</Badge>
  );
  return (
    <>
      <Row title="Email address" badges={email && badge} detail={isolate(email ?? 'None yet')}>
        {mail && email && !verifiedAt && (
          <Button isBusy={isBusy} onClick={() => run(sendLink)}>
            Send link
          </Button>
        )}
        {children}
        <Button label={`${verb} email address`} onClick={change}>
          {verb}
        </Button>
      </Row>
      <ErrorNotice error={error} />
    </>
  );
}

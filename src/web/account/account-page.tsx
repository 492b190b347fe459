import type { VNode } from 'preact';
import { OWN_ACCOUNT } from '../api/account-ref.js';
import type { User } from '../api/types.js';
import { OwnHistory } from '../audit/own-history.js';
import { OwnFactors } from '../factors/own-factors.js';
import { useAccountStatus } from '../shell/account-status.js';
import { requestWithReverification } from '../shell/reverification.js';
import { reportChange } from '../state/changes.js';
import { HiddenUsername, NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Button } from '../ui/button.js';
import { openForm } from '../ui/form-dialog.js';
import { Page, Row, Section } from '../ui/layout.js';
import { AuthorizedApps } from './authorized-apps.js';
import { confirmDeletion } from './deletion.js';
import { DownloadRow } from './download-row.js';
import { sendAndCheck } from './lost-response.js';
import { DisplayNameRow, EmailRow, OwnUsernameRow } from './profile-rows.js';

function changePassword({ username }: User): void {
  openForm({
    title: 'Change password',
    text: 'Your other devices will be logged out, and apps lose the access that you gave them in other logins. Your tokens and passkeys keep working.',
    label: 'Save',
    fields: (
      <>
        <HiddenUsername username={username} />
        <NewPasswordFields hasInitialFocus />
      </>
    ),
    async submit(read) {
      const body = readNewPassword(read);
      const report = (): void => reportChange('Your password is changed.');
      await sendAndCheck({
        send: () => requestWithReverification('PUT /api/users/me/password', { body }).then(report),
        isRecordedBy: ({ action }) => action === 'user.password_changed',
        onLost: report,
      });
    },
  });
}

export function AccountPage({ user }: { user: User }): VNode {
  const { apps } = useAccountStatus();
  return (
    <Page title="Account" lead="Who you are, and how you log in.">
      <Section title="Profile">
        <OwnUsernameRow user={user} account={OWN_ACCOUNT} />
        <DisplayNameRow user={user} account={OWN_ACCOUNT} />
        <EmailRow user={user} account={OWN_ACCOUNT} />
        <Row title="Password" detail="Changing it logs out your other devices and their apps.">
          <Button label="Change password" onClick={() => changePassword(user)}>
            Change
          </Button>
        </Row>
        {user.roles.length > 0 && <Row title="Roles" detail={user.roles.join(', ')} />}
      </Section>
      <OwnFactors />
      <AuthorizedApps account={OWN_ACCOUNT} apps={apps} />
      <Section title="Your data">
        <DownloadRow user={user} />
        <Row title="Delete your account" detail="This cannot be undone.">
          <Button kind="caution" label="Delete account" onClick={() => confirmDeletion(user)}>
            Delete
          </Button>
        </Row>
      </Section>
      <OwnHistory user={user} />
    </Page>
  );
}

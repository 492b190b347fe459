import type { VNode } from 'preact';
import { OWN_ACCOUNT } from '../api/account-ref.js';
import type { User } from '../api/types.js';
import { OwnHistory } from '../audit/own-history.js';
import { OwnFactors } from '../factors/own-factors.js';
import { useAccountStatus } from '../shell/account-status.js';
import { confirmWithReverification, requestWithReverification } from '../shell/reverification.js';
import { goToLogin } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { HiddenUsername, NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Button } from '../ui/button.js';
import { openForm } from '../ui/form-dialog.js';
import { Page, Row, Section } from '../ui/layout.js';
import { AuthorizedApps } from './authorized-apps.js';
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
      await requestWithReverification('PUT /api/users/me/password', {
        body: readNewPassword(read),
      });
      reportChange('Your password is changed.');
    },
  });
}

function deleteAccount({ username }: User): void {
  confirmWithReverification(
    {
      title: 'Delete your account?',
      text: `This removes ${username} for good, with all its sessions, tokens and second factors. It cannot be undone.`,
      label: 'Delete account',
      isDangerous: true,
    },
    ['DELETE /api/users/me'],
    () => goToLogin('Your account is deleted.'),
  );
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
      <OwnHistory user={user} />
      <Section title="Leaving">
        <Row title="Delete your account" detail="This cannot be undone.">
          <Button kind="caution" label="Delete account" onClick={() => deleteAccount(user)}>
            Delete
          </Button>
        </Row>
      </Section>
    </Page>
  );
}

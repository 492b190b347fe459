import type { Person, User, UserOverview } from '../api/types.js';
import { navigate } from '../navigation/router.js';
import { confirmWithReverification, requestWithReverification } from '../shell/reverification.js';
import { reportChange } from '../state/changes.js';
import { HiddenUsername, NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Checkbox, Field } from '../ui/field.js';
import { openForm } from '../ui/form-dialog.js';
import { toast } from '../ui/toasts.js';
import { isolate } from '../ui/user-text.js';

export function resetPassword({ user, hasPassword, identities }: UserOverview): void {
  const links = identities.some(({ suspended }) => !suspended)
    ? ' Their linked accounts are suspended until they log in with the password and link them again.'
    : '';
  openForm({
    title: `${hasPassword ? 'Reset the password of' : 'Set a password for'} ${isolate(user.username)}`,
    text: `All their sessions and tokens end, apps lose their access, and their passkeys become second factors only.${links} Give them the new password yourself.`,
    label: hasPassword ? 'Reset password' : 'Set password',
    isDangerous: hasPassword,
    fields: (
      <>
        <HiddenUsername username={user.username} />
        <NewPasswordFields hasInitialFocus />
      </>
    ),
    async submit(read) {
      await requestWithReverification('PUT /api/users/{uid}/password', {
        params: { uid: user.id },
        body: readNewPassword(read),
      });
      reportChange(`The password is ${hasPassword ? 'reset' : 'set'}.`);
    },
  });
}

export function ban(user: User): void {
  openForm({
    title: `Ban ${isolate(user.username)}?`,
    text: user.machine
      ? 'Its tokens stop working at once, and it gets no new ones, until the ban is lifted.'
      : 'Their sessions and tokens, including those of apps, stop working at once, until the ban is lifted.',
    label: 'Ban user',
    isDangerous: true,
    fields: (
      <Field
        label="Reason"
        name="reason"
        autocomplete="off"
        maxLength={1000}
        hint={
          user.machine
            ? 'It goes in the audit log.'
            : 'It goes in their history, which they can read once the ban is lifted.'
        }
        hasInitialFocus
      />
    ),
    async submit(read) {
      await requestWithReverification('PUT /api/users/{uid}/ban', {
        params: { uid: user.id },
        body: { reason: read('reason') },
      });
      reportChange(`${isolate(user.username)} is banned.`);
    },
  });
}

export function liftBan(user: User): void {
  confirmWithReverification(
    {
      title: `Lift the ban on ${isolate(user.username)}?`,
      text: `${user.machine ? 'Its' : 'Their sessions and'} tokens will work again.`,
      label: 'Lift ban',
    },
    ['DELETE /api/users/{uid}/ban', { params: { uid: user.id } }],
    () => reportChange('The ban is lifted.'),
  );
}

export function unlock(user: User): void {
  confirmWithReverification(
    {
      title: `Unlock ${isolate(user.username)}?`,
      text: 'They can try again at once. So can anyone who has been guessing their password.',
      label: 'Unlock',
    },
    ['DELETE /api/users/{uid}/lockout', { params: { uid: user.id } }],
    () => reportChange(`${isolate(user.username)} is unlocked.`),
  );
}

export function toggleStaff(user: User): void {
  const { staff } = user;
  const username = isolate(user.username);
  confirmWithReverification(
    staff
      ? {
          title: `Remove ${username} from staff?`,
          text: 'They lose the staff pages and scopes at once.',
          label: 'Remove from staff',
          isDangerous: true,
        }
      : {
          title: `Make ${username} staff?`,
          text: 'They will be able to change any account, yours included.',
          label: 'Make staff',
        },
    [`${staff ? 'DELETE' : 'PUT'} /api/users/{uid}/staff`, { params: { uid: user.id } }],
    () => reportChange(`${username} is ${staff ? 'no longer' : 'now'} staff.`),
  );
}

export function toggleVerified(user: User): void {
  const state = user.verifiedAt ? 'unverified' : 'verified';
  confirmWithReverification(
    {
      title: `Mark this email address as ${state}?`,
      text: isolate(user.email ?? ''),
      label: `Mark ${state}`,
    },
    [`${user.verifiedAt ? 'DELETE' : 'PUT'} /api/users/{uid}/verify`, { params: { uid: user.id } }],
    () => reportChange(`The email address is marked as ${state}.`),
  );
}

export function deleteUser(user: User): void {
  openForm({
    title: `Delete ${isolate(user.username)}?`,
    text: user.machine
      ? 'This also removes the machine’s client, so its secret and all its tokens stop working at once. It cannot be undone.'
      : 'This removes the account for good, with all its sessions, tokens and second factors. It cannot be undone.',
    label: 'Delete user',
    isDangerous: true,
    fields: (
      <Checkbox
        label="Also erase their names and addresses from the audit log"
        name="erase"
        hint="The entries stay, without their names, email addresses and IP addresses. You can also do this later."
      />
    ),
    async submit(read) {
      const erase = read('erase') !== '';
      await requestWithReverification('DELETE /api/users/{uid}', {
        params: { uid: user.id },
        query: { erase },
      });
      navigate('admin', { replace: true });
      toast(`${isolate(user.username)} is deleted${erase ? ' and erased' : ''}.`);
    },
  });
}

export function eraseUser({ id, username }: Person): void {
  confirmWithReverification(
    {
      title: `Erase ${isolate(username ?? 'this user')} from the audit log?`,
      text: 'The entries stay, without their names, email addresses and IP addresses. It cannot be undone.',
      label: 'Erase',
      isDangerous: true,
    },
    ['DELETE /api/users/{uid}', { params: { uid: id }, query: { erase: true } }],
    () => reportChange('Their names and addresses are erased.'),
  );
}

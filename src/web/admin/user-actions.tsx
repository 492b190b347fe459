import type { User } from '../api/types.js';
import { navigate } from '../navigation/router.js';
import { confirmWithReverification, requestWithReverification } from '../shell/reverification.js';
import { reportChange } from '../state/changes.js';
import { HiddenUsername, NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Field } from '../ui/field.js';
import { openForm } from '../ui/form-dialog.js';
import { toast } from '../ui/toasts.js';

export function resetPassword(user: User): void {
  openForm({
    title: `Reset the password of ${user.username}`,
    text: 'All their sessions and tokens end, apps lose their access, and their passkeys become second factors only. Give them the new password yourself.',
    label: 'Reset password',
    isDangerous: true,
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
      reportChange('The password is reset.');
    },
  });
}

export function ban(user: User): void {
  openForm({
    title: `Ban ${user.username}?`,
    text: 'Their sessions and tokens, including those of apps, stop working at once, until the ban is lifted.',
    label: 'Ban user',
    isDangerous: true,
    fields: (
      <Field
        label="Reason"
        name="reason"
        autocomplete="off"
        maxLength={1000}
        hint="It goes in their history, which they can read once the ban is lifted."
        hasInitialFocus
      />
    ),
    async submit(read) {
      await requestWithReverification('PUT /api/users/{uid}/ban', {
        params: { uid: user.id },
        body: { reason: read('reason') },
      });
      reportChange(`${user.username} is banned.`);
    },
  });
}

export function liftBan(user: User): void {
  confirmWithReverification(
    {
      title: `Lift the ban on ${user.username}?`,
      text: 'Their sessions and tokens will work again.',
      label: 'Lift ban',
    },
    ['DELETE /api/users/{uid}/ban', { params: { uid: user.id } }],
    () => reportChange('The ban is lifted.'),
  );
}

export function toggleStaff(user: User): void {
  const { staff, username } = user;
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
      text: user.email ?? '',
      label: `Mark ${state}`,
    },
    [`${user.verifiedAt ? 'DELETE' : 'PUT'} /api/users/{uid}/verify`, { params: { uid: user.id } }],
    () => reportChange(`The email address is marked as ${state}.`),
  );
}

export function deleteUser(user: User): void {
  confirmWithReverification(
    {
      title: `Delete ${user.username}?`,
      text: 'This removes the account for good, with all its sessions, tokens and second factors. It cannot be undone.',
      label: 'Delete user',
      isDangerous: true,
    },
    ['DELETE /api/users/{uid}', { params: { uid: user.id } }],
    () => {
      navigate('admin', { replace: true });
      toast(`${user.username} is deleted.`);
    },
  );
}

import { url } from '../api/request.js';
import type { User } from '../api/types.js';
import { navigate } from '../navigation/router.js';
import { callWithProof, confirmWithProof } from '../proof/reverification.js';
import { reportChange } from '../state/changes.js';
import { HiddenUsername, NewPasswordFields, readNewPassword } from '../ui/account-fields.js';
import { Field } from '../ui/field.js';
import { openForm } from '../ui/form-dialog.js';
import { toast } from '../ui/toasts.js';

export const pathOf = ({ id }: Pick<User, 'id'>): string => url`api/users/${id}`;

export function resetPassword(user: User): void {
  openForm({
    title: `Reset the password of ${user.username}`,
    text: 'All their sessions and tokens end, and their passkeys become second factors only. Pass the new password on yourself.',
    label: 'Reset password',
    isDangerous: true,
    fields: (
      <>
        <HiddenUsername username={user.username} />
        <NewPasswordFields isFirst />
      </>
    ),
    async submit(read) {
      await callWithProof('PUT', `${pathOf(user)}/password`, readNewPassword(read));
      reportChange('The password is reset.');
    },
  });
}

export function ban(user: User): void {
  openForm({
    title: `Ban ${user.username}?`,
    text: 'Their sessions and tokens stop working at once, until the ban is lifted.',
    label: 'Ban user',
    isDangerous: true,
    fields: (
      <Field
        label="Reason"
        name="reason"
        autocomplete="off"
        maxLength={1000}
        hint="It goes in their history, which they can read once the ban is lifted."
        isFirst
      />
    ),
    async submit(read) {
      await callWithProof('PUT', `${pathOf(user)}/ban`, { reason: read('reason') });
      reportChange(`${user.username} is banned.`);
    },
  });
}

export function liftBan(user: User): void {
  confirmWithProof(
    {
      title: `Lift the ban on ${user.username}?`,
      text: 'Their sessions and tokens will work again.',
      label: 'Lift ban',
    },
    ['DELETE', `${pathOf(user)}/ban`],
    () => reportChange('The ban is lifted.'),
  );
}

export function toggleStaff(user: User): void {
  const { staff, username } = user;
  confirmWithProof(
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
    [staff ? 'DELETE' : 'PUT', `${pathOf(user)}/staff`],
    () => reportChange(`${username} is ${staff ? 'no longer' : 'now'} staff.`),
  );
}

export function toggleVerified(user: User): void {
  const state = user.verifiedAt ? 'unverified' : 'verified';
  confirmWithProof(
    { title: `Mark this address as ${state}?`, text: user.email ?? '', label: `Mark ${state}` },
    [user.verifiedAt ? 'DELETE' : 'PUT', `${pathOf(user)}/verify`],
    () => reportChange(`The address is marked as ${state}.`),
  );
}

export function deleteUser(user: User): void {
  confirmWithProof(
    {
      title: `Delete ${user.username}?`,
      text: 'This removes the account for good, with all its sessions, tokens and second factors. It cannot be undone.',
      label: 'Delete user',
      isDangerous: true,
    },
    ['DELETE', pathOf(user)],
    () => {
      navigate('admin', { replace: true });
      toast(`${user.username} is deleted.`);
    },
  );
}

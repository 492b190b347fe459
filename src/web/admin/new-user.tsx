import { UserFacingError } from '../api/errors.js';
import { hasCode, url } from '../api/request.js';
import { Link } from '../navigation/link.js';
import { navigate } from '../navigation/router.js';
import { requestWithReverification } from '../shell/reverification.js';
import {
  EmailField,
  NewPasswordFields,
  readNewPassword,
  UsernameField,
} from '../ui/account-fields.js';
import { openForm } from '../ui/form-dialog.js';
import { toast } from '../ui/toasts.js';
import { isolate } from '../ui/user-text.js';

function explainTakenName(error: unknown): never {
  if (!hasCode(error, 'USER_EXISTS_ERROR')) throw error;
  // The previous release, which may answer during an upgrade, sends no `fields`.
  const { fields = [] } = error.body as Partial<typeof error.body>;
  const [isUsername, isEmail] = [fields.includes('username'), fields.includes('email')];
  if (isUsername && isEmail)
    throw new UserFacingError('Both the username and the email address are taken.');
  if (isUsername) throw new UserFacingError('That username is taken. Choose another.');
  if (isEmail) throw new UserFacingError('Another user already has that email address.');
  throw error;
}

export function openNewUser(): void {
  openForm({
    title: 'Add a user',
    label: 'Add user',
    fields: (
      <>
        <p class="muted dialog-lead">
          No email is sent, so give them the password yourself. To let them choose their own,{' '}
          <Link to="admin/invitations">invite them</Link> instead.
        </p>
        <UsernameField autocomplete="off" hasInitialFocus />
        <EmailField label="Email address (optional)" autocomplete="off" required={false} />
        <NewPasswordFields label="Password" />
      </>
    ),
    async submit(read) {
      const { id, username } = await requestWithReverification('POST /api/users', {
        body: {
          username: read('username'),
          email: read('email') || undefined,
          newPassword: readNewPassword(read).newPassword,
        },
      }).catch(explainTakenName);
      navigate(url`admin/users/${id}`);
      toast(`Added ${isolate(username)}.`);
    },
  });
}

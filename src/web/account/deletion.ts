import { isLoggedOut, isOutcomeUnknown, request } from '../api/request.js';
import type { User } from '../api/types.js';
import { requestWithReverification } from '../shell/reverification.js';
import { goToLogin } from '../shell/viewer.js';
import { openForm } from '../ui/form-dialog.js';

const hasSessionEnded = (): Promise<boolean> =>
  request('GET /api/users/me').then(() => false, isLoggedOut);

export function confirmDeletion({ username }: User): void {
  openForm({
    title: 'Delete your account?',
    text: `This removes ${username} for good, with all its sessions, tokens and second factors. It cannot be undone.`,
    label: 'Delete account',
    isDangerous: true,
    async submit() {
      try {
        await requestWithReverification('DELETE /api/users/me');
      } catch (error) {
        // The session worked just before the request, so if it has ended, the deletion ended it.
        if (!isOutcomeUnknown(error) || !(await hasSessionEnded())) throw error;
      }
      goToLogin('Your account is deleted.');
    },
  });
}

import { sendAndCheck } from '../account/lost-response.js';
import { isOutcomeUnknown } from '../api/request.js';
import type { AuditEntry } from '../api/types.js';
import { requestWithReverification } from '../shell/reverification.js';
import { viewer } from '../shell/viewer.js';
import { refresh } from '../state/changes.js';
import { openForm } from '../ui/form-dialog.js';
import { showSecret } from '../ui/secret-dialog.js';
import { setCodesUnseen } from './unseen-codes.js';

export const recordsNewCodes = ({ action }: AuditEntry): boolean =>
  action === 'backup_codes.replaced';

export function showBackupCodes(codes: string[]): void {
  setCodesUnseen(false);
  showSecret({
    title: 'Save your backup codes',
    text: 'If you lose your second factor, each of these can be used once in its place. They will not be shown again.',
    noun: 'codes',
    lines: codes,
    fileName: `backup-codes-${location.hostname}-${viewer.get()?.username ?? ''}.txt`,
  });
}

async function requestNewCodes(): Promise<void> {
  try {
    showBackupCodes((await requestWithReverification('POST /api/users/me/2fa/backup')).codes);
    refresh();
  } catch (error) {
    if (isOutcomeUnknown(error)) setCodesUnseen(true);
    throw error;
  }
}

const getNewCodes = (): Promise<void> =>
  sendAndCheck({
    send: requestNewCodes,
    isRecordedBy: recordsNewCodes,
    onLost: () => offerToReplaceUnseenCodes('Any older codes no longer work.'),
  });

export function offerToReplaceUnseenCodes(whatHappened: string): void {
  setCodesUnseen(true);
  openForm({
    title: 'Your backup codes were never shown',
    text: `${whatHappened} The response with your new codes was lost. Get new ones now, so that you can log in if you lose your second factor.`,
    label: 'Get new codes',
    submit: getNewCodes,
  });
}

export function replaceBackupCodes(hasCodes: boolean): void {
  const prompt = hasCodes
    ? {
        title: 'Replace your backup codes?',
        text: 'You get ten new ones, and the old ones stop working.',
        label: 'Replace codes',
      }
    : {
        title: 'Create backup codes?',
        text: 'You get ten, and each works once.',
        label: 'Create codes',
      };
  openForm({ ...prompt, submit: getNewCodes });
}

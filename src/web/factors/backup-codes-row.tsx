import type { VNode } from 'preact';
import { useAccountStatus } from '../shell/account-status.js';
import { useStore } from '../state/store.js';
import { Button } from '../ui/button.js';
import { Row } from '../ui/layout.js';
import { Notice } from '../ui/notice.js';
import { plural } from '../ui/plural.js';
import { replaceBackupCodes } from './backup-codes.js';
import { userWithUnseenCodes } from './unseen-codes.js';

const FEW_CODES = 3;

function warningFor(left: number, areUnseen: boolean): string | null {
  if (left === 0) return 'You have no backup codes. Without them, a lost factor can lock you out.';
  if (areUnseen)
    return 'A response was lost, so you may never have seen your current backup codes. Replace them.';
  if (left > FEW_CODES) return null;
  return `You have only ${plural(left, 'backup code')} left. Get new ones before you run out.`;
}

export function BackupCodesRow(): VNode {
  const { user, backupCodesLeft: left } = useAccountStatus();
  const warning = warningFor(left, useStore(userWithUnseenCodes) === user.id);
  const verb = left > 0 ? 'Replace' : 'Create';
  return (
    <>
      <Row
        icon="list"
        title="Backup codes"
        detail={`${left || 'None'} left. Each works once, for when you lose a factor.`}
      >
        <Button label={`${verb} backup codes`} onClick={() => replaceBackupCodes(left > 0)}>
          {verb}
        </Button>
      </Row>
      {warning && <Notice tone="warning">{warning}</Notice>}
    </>
  );
}

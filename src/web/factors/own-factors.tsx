import type { VNode } from 'preact';
import { OWN_ACCOUNT } from '../api/account-ref.js';
import { useAccountStatus } from '../shell/account-status.js';
import { Empty, Section } from '../ui/layout.js';
import { BackupCodesRow } from './backup-codes-row.js';
import { FactorChoices } from './factor-choices.js';
import { FactorList } from './factor-list.js';

export function OwnFactors(): VNode {
  const { secondFactors: factors } = useAccountStatus();
  const empty = (
    <Empty icon="key" title="Only your password protects this account">
      Add a second factor, and a stolen password is no longer enough.
    </Empty>
  );
  return (
    <Section
      title="Passkeys and second factors"
      lead="A passkey replaces your password. Other factors are asked for after your password."
    >
      <FactorList account={OWN_ACCOUNT} isOwn factors={factors} empty={empty} />
      {factors.length > 0 && <BackupCodesRow />}
      <FactorChoices />
    </Section>
  );
}

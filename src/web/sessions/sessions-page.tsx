import type { VNode } from 'preact';
import { OWN_ACCOUNT } from '../api/account-ref.js';
import { useAccountStatus } from '../shell/account-status.js';
import { Button } from '../ui/button.js';
import { Page } from '../ui/layout.js';
import { openNewToken } from './new-token.js';
import { SessionList } from './session-list.js';

export function SessionsPage(): VNode {
  const { sessionCounts, scopes, apps } = useAccountStatus();
  return (
    <Page
      title="Sessions"
      lead="Everything that can act as you. End what you do not recognise."
      actions={
        <Button kind="primary" icon="plus" onClick={() => openNewToken(scopes)}>
          New token
        </Button>
      }
    >
      <SessionList account={OWN_ACCOUNT} isOwn counts={sessionCounts} apps={apps} opensAllGroups />
    </Page>
  );
}

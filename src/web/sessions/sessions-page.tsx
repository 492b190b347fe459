import type { VNode } from 'preact';
import { OWN_ACCOUNT } from '../api/account-ref.js';
import { useAccountStatus } from '../shell/account-status.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { Page } from '../ui/layout.js';
import { ErrorNotice } from '../ui/notice.js';
import { openNewToken } from './new-token.js';
import { loadScopes } from './scopes.js';
import { SessionList } from './session-list.js';

export function SessionsPage(): VNode {
  const { sessionCounts } = useAccountStatus();
  const { run, isBusy, error } = useAction();
  // Load the scopes again, because the user's roles may have changed since the page loaded.
  const begin = (): void => run(async () => openNewToken(await loadScopes()));
  return (
    <Page
      title="Sessions"
      lead="Everything that can act as you. End what you do not recognise."
      actions={
        <Button kind="primary" icon="plus" isBusy={isBusy} onClick={begin}>
          New token
        </Button>
      }
    >
      <ErrorNotice error={error} />
      <SessionList account={OWN_ACCOUNT} isOwn counts={sessionCounts} />
    </Page>
  );
}

import type { VNode } from 'preact';
import { useAction } from '../state/use-action.js';
import { useLoad } from '../state/use-load.js';
import { Button } from '../ui/button.js';
import { Page } from '../ui/layout.js';
import { ProblemNotice } from '../ui/notice.js';
import { openNewToken } from './new-token.js';
import { loadScopes } from './scopes.js';
import { SessionList } from './session-list.js';

export function SessionsPage(): VNode {
  const { value: scopes = [] } = useLoad(loadScopes, []);
  const { run, isBusy, error } = useAction();
  // Asked for again, since a role may have been granted or taken away meanwhile.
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
      <ProblemNotice error={error} />
      <SessionList accountPath="api/users/me" isOwn scopes={scopes} />
    </Page>
  );
}

import type { VNode } from 'preact';
import { type AccountRef, OWN_ACCOUNT } from '../api/account-ref.js';
import { hasCode } from '../api/request.js';
import type { AuthorizedApp } from '../api/types.js';
import { describeScope } from '../oauth/scope-descriptions.js';
import { requestWithSession } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { Button } from '../ui/button.js';
import { openForm } from '../ui/form-dialog.js';
import { Empty, Row, Section } from '../ui/layout.js';
import { Time } from '../ui/time.js';
import { UnverifiedBadge } from '../ui/unverified-badge.js';
import { isolate } from '../ui/user-text.js';

/** From the least access to the most. Scopes from APP_SCOPES follow these. */
const SCOPE_ORDER = ['openid', 'profile', 'email', 'groups', 'offline_access'];

const describeAccess = ({ scopes }: AuthorizedApp): string =>
  [...new Set([...SCOPE_ORDER.filter((name) => scopes.includes(name)), ...scopes])]
    .map((name) => `${describeScope(name)}.`)
    .join(' ');

/** Self-registered apps may share a name, so their hosts tell them apart. */
const labelOf = ({ name, selfRegistered, hosts }: AuthorizedApp): string =>
  selfRegistered ? `the unverified app “${isolate(name)}” (${hosts.join(', ')})` : isolate(name);

function confirmRemoval(account: AccountRef, app: AuthorizedApp): void {
  const { clientId, name, selfRegistered } = app;
  openForm({
    title: `Remove the access of ${labelOf(app)}?`,
    text: 'Its tokens stop working at once, on every device. The app may keep its own login and the data it has, and logging in to it again gives it access again.',
    label: 'Remove access',
    isDangerous: true,
    async submit() {
      await requestWithSession(`DELETE ${account.path}/apps/{clientId}`, {
        params: { ...account.params, clientId },
      }).catch((error: unknown) => {
        // Staff have removed the app itself, which ended its access too.
        if (!hasCode(error, 'INVALID_CLIENT_ERROR')) throw error;
      });
      reportChange(`${selfRegistered ? 'The app' : isolate(name)} no longer has access.`);
    },
  });
}

const AppRow = ({ app, account }: { app: AuthorizedApp; account: AccountRef }): VNode => (
  <Row
    icon="app"
    title={app.name}
    badges={app.selfRegistered && <UnverifiedBadge />}
    detail={
      <>
        {app.selfRegistered && (
          <span class="facts">
            <strong>{app.hosts.join(', ')}</strong>
          </span>
        )}
        <span class="facts">
          {/* The descriptions address the account's owner, so staff see the scopes' names. */}
          {account === OWN_ACCOUNT ? describeAccess(app) : <code>{app.scopes.join(', ')}</code>}
        </span>
        {app.usedAt ? (
          <>
            Used <Time at={app.usedAt} />
          </>
        ) : (
          <>
            Allowed <Time at={app.createdAt} />, and not logged in now
          </>
        )}
      </>
    }
  >
    <Button label={`Remove ${labelOf(app)}`} onClick={() => confirmRemoval(account, app)}>
      Remove
    </Button>
  </Row>
);

interface Props {
  account: AccountRef;
  apps: AuthorizedApp[];
}

export const AuthorizedApps = ({ account, apps }: Props): VNode => (
  <Section title="Apps with access">
    {apps.length === 0 && <Empty icon="app" title="No app has access to this account" />}
    {apps.map((app) => (
      <AppRow key={app.clientId} app={app} account={account} />
    ))}
  </Section>
);

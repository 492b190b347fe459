import type { VNode } from 'preact';
import { hasCode } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useRefreshable } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { Icon } from '../../ui/icon.js';
import { Page, Row, Section } from '../../ui/layout.js';
import { PageLoading } from '../../ui/loading.js';
import { ErrorNotice } from '../../ui/notice.js';
import { Time } from '../../ui/time.js';
import { isolate } from '../../ui/user-text.js';
import { removeClient } from './client-actions.js';
import { CLIENT_TYPES } from './client-types.js';
import { Connection } from './connection.js';
import { SettingsSummary } from './settings-summary.js';

function Details({ client }: { client: Client }): VNode {
  const noun = client.type === 'backend' ? 'backend' : 'app';
  const lead = (
    <>
      {CLIENT_TYPES[client.type].label} · Added <Time at={client.createdAt} />
    </>
  );
  return (
    <Page title={isolate(client.name)} lead={lead}>
      <Connection client={client} />
      <SettingsSummary client={client} />
      <Section title="Removal">
        <Row title={`Remove this ${noun}`} detail="This cannot be undone.">
          <Button kind="caution" label={`Remove ${noun}`} onClick={() => removeClient(client)}>
            Remove
          </Button>
        </Row>
      </Section>
    </Page>
  );
}

export function AppPage({ id }: { id: string }): VNode {
  const {
    value: client,
    error,
    reload,
  } = useRefreshable(() => requestWithSession('GET /api/clients/{id}', { params: { id } }), [id]);
  const isGone = hasCode(error, 'INVALID_CLIENT_ERROR');
  if (!client && !error) return <PageLoading />;
  return (
    <>
      <Link to="admin/apps" class="back target">
        <Icon name="back" />
        All apps
      </Link>
      {isGone ? (
        <Page title="App not found" lead="It may have been removed." />
      ) : client ? (
        <Details client={client} />
      ) : (
        <Page title="Not available just now">
          <ErrorNotice error={error} retry={reload} />
        </Page>
      )}
    </>
  );
}

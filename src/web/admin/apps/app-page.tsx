import type { VNode } from 'preact';
import { hasCode } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useRefreshable } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { Page, Row, Section } from '../../ui/layout.js';
import { Time } from '../../ui/time.js';
import { isolate } from '../../ui/user-text.js';
import { ItemPage } from '../settings/item-page.js';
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
  const loaded = useRefreshable(
    () => requestWithSession('GET /api/clients/{id}', { params: { id } }),
    [id],
  );
  return (
    <ItemPage
      noun="App"
      listPath="admin/apps"
      loaded={loaded}
      isGone={hasCode(loaded.error, 'INVALID_CLIENT_ERROR')}
    >
      {(client) => <Details client={client} />}
    </ItemPage>
  );
}

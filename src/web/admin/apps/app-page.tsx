import type { VNode } from 'preact';
import { hasCode, url } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useRefreshable } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { Icon } from '../../ui/icon.js';
import { Page, Row, Section } from '../../ui/layout.js';
import { Time } from '../../ui/time.js';
import { UnverifiedBadge } from '../../ui/unverified-badge.js';
import { isolate } from '../../ui/user-text.js';
import { ItemPage } from '../settings/item-page.js';
import { removeClient } from './client-actions.js';
import { CLIENT_TYPES } from './client-types.js';
import { Connection } from './connection.js';
import { Registration } from './self-registered.js';
import { SettingsSummary } from './settings-summary.js';

const ServiceAccount = ({ userId }: { userId: string }): VNode => (
  <Section title="Service account">
    <Link to={url`admin/users/${userId}`} class="row-link">
      <Row
        icon="user"
        title="Roles, bans and history"
        detail="The machine acts as this account, which cannot log in."
      >
        <Icon name="forward" />
      </Row>
    </Link>
  </Section>
);

function Details({ client }: { client: Client }): VNode {
  const { label, noun } = CLIENT_TYPES[client.type];
  const isSelfRegistered = client.type === 'self-registered';
  const lead = (
    <>
      {label} · Added <Time at={client.createdAt} /> {isSelfRegistered && <UnverifiedBadge />}
    </>
  );
  return (
    <Page title={isolate(client.name)} lead={lead}>
      {isSelfRegistered ? (
        <Registration client={client} />
      ) : (
        <>
          <Connection client={client} />
          {client.user_id && <ServiceAccount userId={client.user_id} />}
          <SettingsSummary client={client} />
        </>
      )}
      <Section title="Removal">
        <Row
          title={`Remove this ${noun}`}
          detail={`${client.user_id ? 'Its service account is deleted too. ' : ''}This cannot be undone.`}
        >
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

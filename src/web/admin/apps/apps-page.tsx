import type { VNode } from 'preact';
import { url } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useRefreshable } from '../../state/changes.js';
import { useAction } from '../../state/use-action.js';
import { Button } from '../../ui/button.js';
import { Icon } from '../../ui/icon.js';
import { Empty, Page, Row } from '../../ui/layout.js';
import { RowsLoading } from '../../ui/loading.js';
import { ErrorNotice } from '../../ui/notice.js';
import { Time } from '../../ui/time.js';
import { openNewClient } from './client-actions.js';
import { CLIENT_TYPES } from './client-types.js';
import { SelfRegisteredClients } from './self-registered.js';

const ClientRow = ({ client_id, name, type, redirectUris, device, createdAt }: Client): VNode => (
  <Link to={url`admin/apps/${client_id}`} class="row-link">
    <Row
      icon={CLIENT_TYPES[type].icon}
      title={name}
      detail={
        <span class="one-line">
          {CLIENT_TYPES[type].label}
          {redirectUris?.length ? ` · ${redirectUris.join(', ')}` : ''}
          {device && ' · Device flow'}
        </span>
      }
    >
      <span class="hint wide-only">
        Added <Time at={createdAt} />
      </span>
      <Icon name="forward" />
    </Row>
  </Link>
);

export function AppsPage(): VNode {
  const { value, error, reload } = useRefreshable(() => requestWithSession('GET /api/clients'), []);
  const adding = useAction();
  return (
    <Page
      title="Apps"
      lead="Apps that users log in to with OpenID Connect, machines that get their own tokens, and backends that check tokens."
      actions={
        <Button
          kind="primary"
          icon="plus"
          isBusy={adding.isBusy}
          onClick={() => adding.run(openNewClient)}
        >
          Add app
        </Button>
      }
    >
      <ErrorNotice error={adding.error} />
      <div class="panel">
        <ErrorNotice error={error} retry={reload} />
        {!value && !error && <RowsLoading />}
        {value?.count === 0 && (
          <Empty icon="app" title="No apps yet">
            Add one to get the client ID and secret that its settings ask for.
          </Empty>
        )}
        {Boolean(value?.count) && (
          <ul>
            {value?.items.map((client) => (
              <li key={client.client_id}>
                <ClientRow {...client} />
              </li>
            ))}
          </ul>
        )}
      </div>
      <SelfRegisteredClients />
    </Page>
  );
}

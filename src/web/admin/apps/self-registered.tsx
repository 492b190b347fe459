// The apps that registered themselves. Staff can see and remove them, but not change them.

import type { VNode } from 'preact';
import { url } from '../../api/request.js';
import type { Client } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { changeQuery, isSearchText, readerOf, readPageNumber } from '../../navigation/query.js';
import { currentLocation } from '../../navigation/router.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useStore } from '../../state/store.js';
import { Icon } from '../../ui/icon.js';
import { Empty, Row, Section } from '../../ui/layout.js';
import { PagedList, usePagedByUrl } from '../../ui/paged-list.js';
import { exactTime, Time } from '../../ui/time.js';
import { UnverifiedBadge } from '../../ui/unverified-badge.js';
import { SearchBox } from '../search-box.js';
import { listed, SettingsList } from '../settings/settings-list.js';

const PAGE_SIZE = 20;

function hostsOf({ documentUrl, redirectUris = [] }: Client): string {
  const uris = documentUrl ? [documentUrl] : redirectUris;
  return [...new Set(uris.map((uri) => new URL(uri).hostname))].join(', ');
}

const ClientRow = (client: Client): VNode => (
  <Link to={url`admin/apps/${client.client_id}`} class="row-link">
    <Row
      icon="app"
      title={client.name}
      badges={<UnverifiedBadge />}
      detail={
        <span class="facts">
          <strong>{hostsOf(client)}</strong>
          <span>
            {client.approvedAt ? (
              <>
                Last allowed <Time at={client.approvedAt} />
              </>
            ) : (
              'No user has allowed it'
            )}
          </span>
        </span>
      }
    >
      <Icon name="forward" />
    </Row>
  </Link>
);

export function SelfRegisteredClients(): VNode | null {
  const reader = readerOf(useStore(currentLocation).query);
  const q = reader.read('q', isSearchText);
  const clients = usePagedByUrl(PAGE_SIZE, q, readPageNumber(reader), async (paging) => {
    const { count, items } = await requestWithSession('GET /api/clients/self-registered', {
      query: { ...paging, q },
    });
    return { count, items: items.map((client) => ({ ...client, id: client.client_id })) };
  });
  const { value, error, isOutdated } = clients;
  // An outdated count may be that of a search which has just been cleared.
  const hasNone = !value || (value.count === 0 && !isOutdated);
  if (hasNone && !q && !error) return null;
  return (
    <Section
      title="Self-registered apps"
      lead="These chose their own names. Each works only with a user’s consent, and while CLIENT_REGISTRATION allows it. Unused ones expire."
    >
      <div class="filters" role="search">
        <SearchBox
          label="Search self-registered apps"
          placeholder="Name, document URL or ID"
          value={q}
          search={(text) => changeQuery({ q: text, page: '' }, { replace: true })}
        />
      </div>
      <PagedList list={clients} empty={<Empty icon="app" title="No app matches" />}>
        {ClientRow}
      </PagedList>
    </Section>
  );
}

export const Registration = ({ client }: { client: Client }): VNode => (
  <Section
    title="Registration"
    lead="The app chose its own name and redirect URIs, and nobody has checked them. They cannot be changed here."
  >
    <SettingsList
      settings={[
        ['Client ID', listed([client.client_id])],
        ['Metadata document', listed(client.documentUrl ? [client.documentUrl] : [])],
        ['Redirect URIs', listed(client.redirectUris)],
        [
          'Last allowed by a user',
          client.approvedAt ? exactTime(new Date(client.approvedAt)) : 'Never',
        ],
      ]}
    />
  </Section>
);

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { msUntil } from '../../api/server-clock.js';
import type { WebhookDelivery } from '../../api/types.js';
import { requestWithSession } from '../../shell/viewer.js';
import { refresh } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { Badge, Empty, Section } from '../../ui/layout.js';
import { PagedList, usePaged } from '../../ui/paged-list.js';
import { plural } from '../../ui/plural.js';
import { Time } from '../../ui/time.js';

const PAGE_SIZE = 10;

type State = WebhookDelivery['state'];

const STATES = {
  pending: { label: 'Pending', tone: 'neutral' },
  delivered: { label: 'Delivered', tone: 'good' },
  failed: { label: 'Failed', tone: 'error' },
} as const satisfies Record<State, object>;

function NextAttempt({ at }: { at: string | null }): VNode {
  if (!at) return <span>Next attempt after resuming</span>;
  // `Time` would say "just now".
  if (msUntil(at) < 62_000) return <span>Next attempt within a minute</span>;
  return (
    <span>
      Next attempt <Time at={at} />
    </span>
  );
}

function DeliveryRow({ delivery }: { delivery: WebhookDelivery }): VNode {
  const { eventId, type, state, attempts, attemptedAt, nextAttemptAt, error } = delivery;
  return (
    <div class="row">
      <div class="row-text">
        <p class="row-title">
          <code>{type}</code> <Badge tone={STATES[state].tone}>{STATES[state].label}</Badge>
        </p>
        <p class="row-detail facts">
          {attemptedAt && <Time at={attemptedAt} isExact />}
          {attempts > 0 && <span>{plural(attempts, 'attempt')}</span>}
          {state === 'pending' && <NextAttempt at={nextAttemptAt} />}
          <code class="value">{eventId}</code>
        </p>
        {error &&
          (state === 'delivered' ? (
            <p class="row-detail">An earlier attempt failed. {error}</p>
          ) : (
            <p class="delivery-error">{error}</p>
          ))}
      </div>
    </div>
  );
}

export function Deliveries({ id }: { id: string }): VNode {
  const [state, setState] = useState<State>();
  const list = usePaged(PAGE_SIZE, state ?? '', async (paging) => {
    const page = await requestWithSession('GET /api/webhooks/{id}/deliveries', {
      params: { id },
      query: { ...paging, state },
    });
    return { ...page, items: page.items.map((each) => ({ ...each, id: each.eventId })) };
  });
  return (
    <Section
      title="Recent deliveries"
      actions={
        <Button label="Refresh deliveries" onClick={refresh}>
          Refresh
        </Button>
      }
    >
      <div class="filters">
        <select
          aria-label="State"
          value={state ?? ''}
          onChange={({ currentTarget }) =>
            setState((currentTarget.value as State | '') || undefined)
          }
        >
          <option value="">Any state</option>
          {Object.entries(STATES).map(([value, { label }]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      </div>
      <PagedList
        list={list}
        empty={<Empty icon="send" title={state ? `No ${state} deliveries` : 'No deliveries yet'} />}
      >
        {(delivery) => <DeliveryRow delivery={delivery} />}
      </PagedList>
    </Section>
  );
}

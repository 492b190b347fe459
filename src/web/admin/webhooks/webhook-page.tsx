import type { VNode } from 'preact';
import { hasCode } from '../../api/request.js';
import type { Webhook } from '../../api/types.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useRefreshable } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { Badge, Page, Row, Section } from '../../ui/layout.js';
import { plural } from '../../ui/plural.js';
import { Time } from '../../ui/time.js';
import { ItemPage } from '../settings/item-page.js';
import { Deliveries } from './deliveries.js';
import { Problems } from './problems.js';
import { SettingsSummary } from './settings-summary.js';
import { TestRow } from './test-row.js';
import { openReplay, removeWebhook } from './webhook-actions.js';
import { hostOf, STATES } from './wording.js';

const BacklogRow = ({ backlog, deliveredAt }: Webhook): VNode => (
  <Row
    title={backlog > 0 ? `${plural(backlog, 'event')} waiting` : 'Nothing waiting'}
    detail={
      <>
        {backlog > 0 && 'The count may include types that this webhook does not receive. '}
        {deliveredAt ? (
          <>
            The endpoint last accepted an event <Time at={deliveredAt} />.
          </>
        ) : (
          'No real event has been delivered yet.'
        )}
      </>
    }
  />
);

function Details({ webhook }: { webhook: Webhook }): VNode {
  const { id, state, createdAt } = webhook;
  const lead = (
    <>
      <Badge tone={STATES[state].tone}>{STATES[state].label}</Badge> Webhook · Added{' '}
      <Time at={createdAt} />
    </>
  );
  return (
    <Page title={hostOf(webhook)} lead={lead}>
      <Problems webhook={webhook} />
      <Section title="Sending">
        <BacklogRow {...webhook} />
        {/* The key clears a test's result, which says nothing about another URL. */}
        <TestRow key={webhook.url} id={id} />
        <Row title="Replay events" detail="Send earlier events again, from a time that you choose.">
          <Button label="Replay events" onClick={() => openReplay(webhook)}>
            Replay
          </Button>
        </Row>
      </Section>
      <SettingsSummary webhook={webhook} />
      <Deliveries id={id} />
      <Section title="Removal">
        <Row title="Remove this webhook" detail="This cannot be undone.">
          <Button kind="caution" label="Remove webhook" onClick={() => removeWebhook(webhook)}>
            Remove
          </Button>
        </Row>
      </Section>
    </Page>
  );
}

export function WebhookPage({ id }: { id: string }): VNode {
  const loaded = useRefreshable(
    () => requestWithSession('GET /api/webhooks/{id}', { params: { id } }),
    [id],
  );
  return (
    <ItemPage
      noun="Webhook"
      listPath="admin/webhooks"
      loaded={loaded}
      isGone={hasCode(loaded.error, 'INVALID_WEBHOOK_ERROR')}
    >
      {(webhook) => <Details webhook={webhook} />}
    </ItemPage>
  );
}

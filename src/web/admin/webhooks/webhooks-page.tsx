import type { VNode } from 'preact';
import { url } from '../../api/request.js';
import type { Webhook } from '../../api/types.js';
import { Link } from '../../navigation/link.js';
import { requestWithSession } from '../../shell/viewer.js';
import { useRefreshable } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { Icon } from '../../ui/icon.js';
import { Badge, Empty, Page, Row } from '../../ui/layout.js';
import { RowsLoading } from '../../ui/loading.js';
import { ErrorNotice } from '../../ui/notice.js';
import { plural } from '../../ui/plural.js';
import { openNewWebhook } from './webhook-actions.js';
import { hostOf, STATES, whyPaused } from './wording.js';

function WebhookRow({ webhook }: { webhook: Webhook }): VNode {
  const { id, state, backlog, failed, lastError, missedAt } = webhook;
  const problem = state === 'paused' ? whyPaused(webhook) : state === 'failing' && lastError;
  return (
    <Link to={url`admin/webhooks/${id}`} class="row-link">
      <Row
        icon="send"
        title={hostOf(webhook)}
        badges={
          <>
            <Badge tone={STATES[state].tone}>{STATES[state].label}</Badge>{' '}
            {missedAt && <Badge tone="warning">Missed events</Badge>}
          </>
        }
        detail={
          <>
            <span class="one-line">{webhook.url}</span>
            <span class="row-note">
              {backlog > 0 ? `${plural(backlog, 'event')} waiting` : 'Nothing waiting'}
              {failed > 0 && ` · ${plural(failed, 'event')} failed`}
            </span>
            {problem && <span class="row-note delivery-error">{problem}</span>}
          </>
        }
      >
        <Icon name="forward" />
      </Row>
    </Link>
  );
}

export function WebhooksPage(): VNode {
  const { value, error, reload } = useRefreshable(
    () => requestWithSession('GET /api/webhooks'),
    [],
  );
  return (
    <Page
      title="Webhooks"
      lead="Endpoints that are told of changes, such as a new, renamed or deleted user."
      actions={
        <Button kind="primary" icon="plus" onClick={openNewWebhook}>
          Add webhook
        </Button>
      }
    >
      <div class="panel">
        <ErrorNotice error={error} retry={reload} />
        {!value && !error && <RowsLoading />}
        {value?.count === 0 && (
          <Empty icon="send" title="No webhooks yet">
            Add one to keep a backend’s own data in step.
          </Empty>
        )}
        {Boolean(value?.count) && (
          <ul>
            {value?.items.map((webhook) => (
              <li key={webhook.id}>
                <WebhookRow webhook={webhook} />
              </li>
            ))}
          </ul>
        )}
      </div>
    </Page>
  );
}

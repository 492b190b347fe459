// The notices at the top of a webhook's page: what is wrong, and what to do about it.

import type { VNode } from 'preact';
import type { Webhook } from '../../api/types.js';
import { requestWithSession } from '../../shell/viewer.js';
import { reportQueuedChange } from '../../state/changes.js';
import { useAction } from '../../state/use-action.js';
import { Button } from '../../ui/button.js';
import { ErrorNotice, Notice } from '../../ui/notice.js';
import { plural } from '../../ui/plural.js';
import { Time } from '../../ui/time.js';
import { whyPaused } from './wording.js';

async function resume({ id, pausedAt }: Webhook): Promise<void> {
  await requestWithSession('POST /api/webhooks/{id}/resume', { params: { id } });
  reportQueuedChange(pausedAt ? 'The webhook is resumed.' : 'The events are being retried.');
}

export function Problems({ webhook }: { webhook: Webhook }): VNode | null {
  const { state, pausedAt, failingSince, lastError, failed, missedAt } = webhook;
  const { run, isBusy, error } = useAction();
  if (state === 'active' && !missedAt) return null;

  // Resuming also retries every undelivered event, so the first notice has the only button.
  const button = (
    <Button isBusy={isBusy} onClick={() => run(() => resume(webhook))}>
      {pausedAt ? 'Resume' : 'Retry now'}
    </Button>
  );
  return (
    <div class="stack webhook-problems">
      {pausedAt && (
        <Notice tone="error" isAlert={false} action={button}>
          <strong>
            Paused <Time at={pausedAt} />.
          </strong>{' '}
          {whyPaused(webhook)} Nothing is sent until you resume it, and then it catches up.
        </Notice>
      )}
      {!pausedAt && failingSince && (
        <Notice tone="warning" action={button}>
          <strong>
            The endpoint has been failing since <Time at={failingSince} isExact />.
          </strong>{' '}
          {lastError} Each event is retried for three days.
        </Notice>
      )}
      {failed > 0 && (
        <Notice tone="warning" action={!pausedAt && !failingSince && button}>
          <strong>
            {plural(failed, 'event')} failed for three days, and {failed === 1 ? 'is' : 'are'} no
            longer retried.
          </strong>{' '}
          Fix the endpoint, and then {pausedAt ? 'resume' : 'retry'}.
        </Notice>
      )}
      {missedAt && (
        <Notice tone="warning">
          <strong>Some events expired before they were sent.</strong> This was last noticed{' '}
          <Time at={missedAt} />. They may include some that this webhook receives, so compare the
          backend’s data with the list of users. A replay clears this notice.
        </Notice>
      )}
      <ErrorNotice error={error} />
    </div>
  );
}

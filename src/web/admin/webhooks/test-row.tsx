import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { WebhookDelivery } from '../../api/types.js';
import { requestWithSession } from '../../shell/viewer.js';
import { refresh } from '../../state/changes.js';
import { useAction } from '../../state/use-action.js';
import { Button } from '../../ui/button.js';
import { Row } from '../../ui/layout.js';
import { ErrorNotice, Notice } from '../../ui/notice.js';

const Result = ({ error, status }: WebhookDelivery): VNode =>
  error === null ? (
    <Notice tone="info">The endpoint accepted the test event. It responded with {status}.</Notice>
  ) : (
    <Notice tone="error" isAlert={false}>
      The endpoint did not accept the test event. {error}
    </Notice>
  );

export function TestRow({ id }: { id: string }): VNode {
  const [result, setResult] = useState<WebhookDelivery>();
  const { run, isBusy, error } = useAction();
  async function send(): Promise<void> {
    setResult(undefined);
    setResult(await requestWithSession('POST /api/webhooks/{id}/test', { params: { id } }));
    refresh();
  }
  return (
    <>
      <Row title="Send a test" detail="One webhook.test event, which is not retried.">
        <Button label="Send test" isBusy={isBusy} onClick={() => run(send)}>
          Send
        </Button>
      </Row>
      <div class="test-result" role="status">
        {result && <Result {...result} />}
      </div>
      <ErrorNotice error={error} />
    </>
  );
}

// The row and the dialog for rotating the secret of a client or a webhook.

import type { VNode } from 'preact';
import { refresh } from '../../state/changes.js';
import { Button } from '../../ui/button.js';
import { describeSeconds, UNIT_SECONDS } from '../../ui/durations.js';
import { openForm } from '../../ui/form-dialog.js';
import { Row } from '../../ui/layout.js';
import { Time } from '../../ui/time.js';

const { hour, day } = UNIT_SECONDS;

const OVERLAPS = [hour, day, 7 * day, 30 * day, 90 * day];

interface Secret {
  title: string;
  previousSecretExpiresAt?: string | null;
}

interface Rotation extends Secret {
  text: string;
  /** Rotates the secret, and shows the new one. */
  rotate: (overlapSeconds: number) => Promise<void>;
}

export function openRotation({ title, text, previousSecretExpiresAt, rotate }: Rotation): void {
  const warning = previousSecretExpiresAt
    ? ' The old secret from the last rotation stops working at once.'
    : '';
  openForm({
    title,
    text: text + warning,
    label: 'Rotate secret',
    fields: (
      <div class="field">
        <label for="overlap">The current secret stops working</label>
        <select id="overlap" name="overlap" data-first>
          <option value="0">At once, because it has leaked</option>
          {OVERLAPS.map((seconds) => (
            <option key={seconds} value={seconds} selected={seconds === day}>
              In {describeSeconds(seconds)}
            </option>
          ))}
        </select>
      </div>
    ),
    async submit(read) {
      await rotate(Number(read('overlap')));
      refresh();
    },
  });
}

export const SecretRow = ({
  title,
  previousSecretExpiresAt,
  rotate,
}: Secret & { rotate: () => void }): VNode => (
  <Row
    title={title}
    detail={
      <>
        It was shown only once. Rotate it to get a new one.
        {previousSecretExpiresAt && (
          <>
            {' '}
            The previous secret works until <Time at={previousSecretExpiresAt} isExact />.
          </>
        )}
      </>
    }
  >
    <Button label="Rotate secret" onClick={rotate}>
      Rotate
    </Button>
  </Row>
);

import type { VNode } from 'preact';
import { Button } from './button.js';
import { ErrorNotice } from './notice.js';

/** Replaces a dialog's form when its change may have been made, so that it is not sent twice. */
export const UnknownOutcome = ({ error, close }: { error: unknown; close: () => void }): VNode => (
  <div class="stack">
    <ErrorNotice error={error} />
    <div class="form-buttons">
      <Button kind="primary" onClick={close}>
        Back to the page
      </Button>
    </div>
  </div>
);

import type { VNode } from 'preact';
import { Button } from './button.js';
import { copyText } from './copy-button.js';
import { Row } from './layout.js';
import { toast } from './toasts.js';

/** A row with a value to paste elsewhere. */
export const ValueRow = ({ title, value }: { title: string; value: string }): VNode => (
  <Row title={title} detail={<code class="value">{value}</code>}>
    <Button icon="copy" label={`Copy ${title}`} onClick={() => void copyText(value).then(toast)}>
      <span class="wide-only">Copy</span>
    </Button>
  </Row>
);

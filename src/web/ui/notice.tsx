import type { ComponentChildren, VNode } from 'preact';
import { describeError } from '../api/errors.js';
import { isOutcomeUnknown } from '../api/request.js';
import { Button } from './button.js';
import { Icon } from './icon.js';

interface Props {
  tone: 'info' | 'warning' | 'error';
  /** Whether screen readers announce it at once, as they do any error. */
  isAlert?: boolean;
  action?: ComponentChildren;
  children: ComponentChildren;
}

export const Notice = ({ tone, isAlert = tone === 'error', action, children }: Props): VNode => (
  <div class={`notice ${tone}`}>
    <Icon name={tone === 'info' ? 'info' : 'alert'} />
    <p role={isAlert ? 'alert' : undefined}>{children}</p>
    {action}
  </div>
);

export function ErrorNotice({
  error,
  retry,
}: {
  error: unknown;
  retry?: () => void;
}): VNode | null {
  if (!error) return null;
  // The key creates a new element for each error, so screen readers announce a repeated message.
  return (
    <Notice
      key={error}
      tone={isOutcomeUnknown(error) ? 'warning' : 'error'}
      isAlert
      action={retry && <Button onClick={retry}>Try again</Button>}
    >
      {describeError(error)}
    </Notice>
  );
}

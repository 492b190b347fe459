import type { ComponentChildren, VNode } from 'preact';
import { describeProblem } from '../api/problems.js';
import { Button } from './button.js';
import { Icon } from './icon.js';

interface Props {
  tone: 'info' | 'warning' | 'error';
  action?: ComponentChildren;
  children: ComponentChildren;
}

export const Notice = ({ tone, action, children }: Props): VNode => (
  <div class={`notice ${tone}`}>
    <Icon name={tone === 'info' ? 'info' : 'alert'} />
    <p role={tone === 'error' ? 'alert' : undefined}>{children}</p>
    {action}
  </div>
);

export function ProblemNotice({
  error,
  retry,
}: {
  error: unknown;
  retry?: () => void;
}): VNode | null {
  if (!error) return null;
  // A new element for each error, so that the same words are announced again.
  return (
    <Notice key={error} tone="error" action={retry && <Button onClick={retry}>Try again</Button>}>
      {describeProblem(error)}
    </Notice>
  );
}

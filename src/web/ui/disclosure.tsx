import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.js';

interface Props {
  summary: string;
  startsOpen?: boolean;
  children: ComponentChildren;
}

/** Opens if a field in it is invalid, since a browser cannot show its message on a hidden field. */
export const Disclosure = ({ summary, startsOpen, children }: Props): VNode => (
  <details open={startsOpen} onInvalidCapture={({ currentTarget }) => (currentTarget.open = true)}>
    <summary>
      <Icon name="forward" />
      {summary}
    </summary>
    {children}
  </details>
);

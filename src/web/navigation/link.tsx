import type { ComponentChildren, VNode } from 'preact';
import { hrefOf, navigate } from './router.js';

interface Props {
  to: string;
  class?: string;
  /** The accessible name and tooltip of a link that shows only an icon. */
  label?: string;
  isCurrent?: boolean;
  children: ComponentChildren;
}

export function Link({ to, label, isCurrent, ...rest }: Props): VNode {
  function follow(event: MouseEvent): void {
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  }
  return (
    <a
      href={hrefOf(to)}
      aria-label={label}
      title={label}
      aria-current={isCurrent ? 'page' : undefined}
      onClick={follow}
      {...rest}
    />
  );
}

import type { ComponentChildren, VNode } from 'preact';
import { hrefOf, navigate } from './router.js';

interface Props {
  to: string;
  class?: string;
  isCurrent?: boolean;
  children: ComponentChildren;
}

export function Link({ to, isCurrent, ...rest }: Props): VNode {
  function follow(event: MouseEvent): void {
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  }
  return (
    <a href={hrefOf(to)} aria-current={isCurrent ? 'page' : undefined} onClick={follow} {...rest} />
  );
}

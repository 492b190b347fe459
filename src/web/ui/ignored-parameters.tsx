import type { VNode } from 'preact';
import { changeQuery } from '../navigation/query.js';
import { Button } from './button.js';
import { Notice } from './notice.js';

/** Without this, a damaged link would show a longer list than its sender meant, and not say so. */
export function IgnoredParameters({ names }: { names: string[] }): VNode | null {
  if (names.length === 0) return null;
  const remove = (): void =>
    changeQuery(Object.fromEntries(names.map((name) => [name, ''])), { replace: true });
  return (
    <Notice tone="warning" action={<Button onClick={remove}>Dismiss</Button>}>
      Part of this link is not valid, and was ignored: {names.join(', ')}.
    </Notice>
  );
}

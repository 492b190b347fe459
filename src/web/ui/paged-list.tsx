import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { List } from '../api/types.js';
import { useFresh } from '../state/changes.js';
import type { Loaded } from '../state/use-load.js';
import { Button } from './button.js';
import { RowsLoading } from './loading.js';
import { ProblemNotice } from './notice.js';

export interface Paged<Item> extends Loaded<List<Item> & { offset: number }> {
  size: number;
  turnTo: (offset: number) => void;
}

/** `load` gets the query for one page. A new `subject`, such as a search, goes back to the first. */
export function usePaged<Item>(
  size: number,
  subject: string,
  load: (paging: string) => Promise<List<Item>>,
): Paged<Item> {
  const [turned, setTurned] = useState({ subject, offset: 0 });
  const offset = turned.subject === subject ? turned.offset : 0;
  const turnTo = (next: number): void => setTurned({ subject, offset: Math.max(0, next) });
  const loaded = useFresh(
    async () => ({ ...(await load(`limit=${size}&offset=${offset}`)), offset }),
    [subject, offset],
  );
  // The last rows of a page may just have been removed.
  useLayoutEffect(() => {
    if (loaded.value?.items.length === 0 && offset > 0) turnTo(offset - size);
  }, [loaded.value]);
  return { ...loaded, size, turnTo };
}

interface Props<Item> {
  list: Paged<Item>;
  empty: ComponentChildren;
  children: (item: Item) => VNode;
}

export function PagedList<Item extends { id: string }>({
  list,
  empty,
  children,
}: Props<Item>): VNode {
  const { value, error, reload, size, turnTo } = list;
  if (error) return <ProblemNotice error={error} retry={reload} />;
  if (!value) return <RowsLoading />;
  const { count, items, offset } = value;
  if (count === 0) return <>{empty}</>;
  return (
    <>
      <ul>
        {items.map((item) => (
          <li key={item.id}>{children(item)}</li>
        ))}
      </ul>
      {count > size && (
        <div class="panel-bar">
          <p class="muted" aria-live="polite">
            {offset + 1}–{offset + items.length} of {count.toLocaleString('en')}
          </p>
          <div class="cluster">
            <Button
              icon="back"
              label="Previous page"
              isDisabled={offset === 0}
              onClick={() => turnTo(offset - size)}
            />
            <Button
              icon="forward"
              label="Next page"
              isDisabled={offset + size >= count}
              onClick={() => turnTo(offset + size)}
            />
          </div>
        </div>
      )}
    </>
  );
}

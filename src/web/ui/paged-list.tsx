import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { List } from '../api/types.js';
import { changeQuery } from '../navigation/query.js';
import { useRefreshable } from '../state/changes.js';
import type { Loaded } from '../state/use-load.js';
import { Button } from './button.js';
import { Empty } from './layout.js';
import { RowsLoading } from './loading.js';
import { ErrorNotice } from './notice.js';

export interface Paged<Item> extends Loaded<List<Item> & { offset: number }> {
  size: number;
  /** Set while `value` is still that of another page or search. */
  isOutdated?: boolean;
  goTo: (offset: number) => void;
}

type LoadPage<Item> = (paging: { limit: number; offset: number }) => Promise<List<Item>>;

const lastOffset = (count: number, size: number): number =>
  Math.max(0, Math.ceil(count / size) - 1) * size;

function usePageAt<Item>(
  size: number,
  listKey: string,
  offset: number,
  load: LoadPage<Item>,
): Omit<Paged<Item>, 'goTo'> {
  const loaded = useRefreshable(
    async () => ({ ...(await load({ limit: size, offset })), offset, listKey }),
    [listKey, offset],
  );
  const isOutdated = loaded.value?.listKey !== listKey || loaded.value.offset !== offset;
  return { ...loaded, size, isOutdated };
}

/**
 * Loads a list one page at a time. `listKey` identifies the list, for example by its search terms.
 * When it changes, the list goes back to the first page.
 */
export function usePaged<Item>(size: number, listKey: string, load: LoadPage<Item>): Paged<Item> {
  const [position, setPosition] = useState({ listKey, offset: 0 });
  const offset = position.listKey === listKey ? position.offset : 0;
  const goTo = (next: number): void => setPosition({ listKey, offset: Math.max(0, next) });
  const page = usePageAt(size, listKey, offset, load);
  // Go back if this page is empty, as it is after its last rows are removed.
  useLayoutEffect(() => {
    if (page.value?.items.length === 0 && offset > 0)
      goTo(Math.min(offset - size, lastOffset(page.value.count, size)));
  }, [page.value]);
  return { ...page, goTo };
}

/** Like `usePaged`, for a list whose page number is the URL's `page` parameter. */
export function usePagedByUrl<Item>(
  size: number,
  listKey: string,
  pageNumber: number,
  load: LoadPage<Item>,
): Paged<Item> {
  const goTo = (offset: number): void =>
    changeQuery({ page: offset > 0 ? String(offset / size + 1) : '' });
  return { ...usePageAt(size, listKey, (pageNumber - 1) * size, load), goTo };
}

export const formatCount = ({ count, countIsPartial }: Omit<List<never>, 'items'>): string =>
  `${count.toLocaleString('en')}${countIsPartial ? '+' : ''}`;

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
  const { value, error, reload, size, isOutdated, goTo } = list;
  if (error) return <ErrorNotice error={error} retry={reload} />;
  if (!value) return <RowsLoading />;
  const { count, countIsPartial, items, offset } = value;
  if (items.length === 0 && isOutdated) return <RowsLoading />;
  if (count === 0) return <>{empty}</>;
  if (items.length === 0) {
    return (
      <Empty icon="list" title="The list ends before this page">
        <Button kind="link" onClick={() => goTo(lastOffset(count, size))}>
          Go to the last page
        </Button>
      </Empty>
    );
  }
  const hasNext = countIsPartial === true || offset + size < count;
  return (
    <>
      <ul aria-busy={isOutdated}>
        {items.map((item) => (
          <li key={item.id}>{children(item)}</li>
        ))}
      </ul>
      {(hasNext || offset > 0) && (
        <div class="panel-bar">
          <p class="muted" aria-live="polite">
            {(offset + 1).toLocaleString('en')}–{(offset + items.length).toLocaleString('en')} of{' '}
            {formatCount(value)}
          </p>
          <div class="cluster">
            <Button
              icon="back"
              label="Previous page"
              isDisabled={offset === 0}
              onClick={() => goTo(offset - size)}
            />
            <Button
              icon="forward"
              label="Next page"
              isDisabled={!hasNext}
              onClick={() => goTo(offset + size)}
            />
          </div>
        </div>
      )}
    </>
  );
}

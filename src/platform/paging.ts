export const MAX_PAGE_SIZE = 50;

export interface Paging {
  limit?: number;
  offset?: number;
}

export interface Page<Item> {
  count: number;
  items: Item[];
}

/** A page of a list that may be too long to count. */
export interface SearchPage<Item> extends Page<Item> {
  /** Set if counting stopped early, so that there may be more than `count` items. */
  countIsPartial?: true;
}

export interface PageRange {
  take: number;
  skip: number;
}

/** The id breaks ties, so that pages neither skip nor repeat rows with the same timestamp. */
export const NEWEST_FIRST = [{ createdAt: 'desc' as const }, { id: 'desc' as const }];

// The largest offset that Prisma accepts. No list is that long.
const MAX_OFFSET = 2 ** 31 - 1;

export const rangeOf = ({ limit = MAX_PAGE_SIZE, offset = 0 }: Paging): PageRange => ({
  take: Math.min(limit, MAX_PAGE_SIZE),
  skip: Math.min(offset, MAX_OFFSET),
});

export async function readPage<Item>(
  paging: Paging,
  countAll: () => Promise<number>,
  findSome: (range: PageRange) => Promise<Item[]>,
): Promise<Page<Item>> {
  const range = rangeOf(paging);
  const items = range.take === 0 ? [] : await findSome(range);
  const isWholeList = range.skip === 0 && items.length < range.take;
  return { count: isWholeList ? items.length : await countAll(), items };
}

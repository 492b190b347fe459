import type { VNode } from 'preact';
import { Link } from '../../navigation/link.js';
import type { Loaded } from '../../state/use-load.js';
import { Icon } from '../../ui/icon.js';
import { Page } from '../../ui/layout.js';
import { PageLoading } from '../../ui/loading.js';
import { ErrorNotice } from '../../ui/notice.js';

interface Props<Item> {
  /** With a capital letter, such as "App". */
  noun: string;
  listPath: string;
  loaded: Loaded<Item>;
  isGone: boolean;
  children: (item: Item) => VNode;
}

/** The page of one app, provider or webhook, with a link back to their list. */
export function ItemPage<Item>({ noun, listPath, loaded, isGone, children }: Props<Item>): VNode {
  const { value, error, reload } = loaded;
  if (!value && !error && !isGone) return <PageLoading />;
  return (
    <>
      <Link to={listPath} class="back target">
        <Icon name="back" />
        All {noun.toLowerCase()}s
      </Link>
      {isGone ? (
        <Page title={`${noun} not found`} lead="It may have been removed." />
      ) : value ? (
        children(value)
      ) : (
        <Page title="Not available just now">
          <ErrorNotice error={error} retry={reload} />
        </Page>
      )}
    </>
  );
}

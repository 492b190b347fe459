import type { VNode } from 'preact';
import { Link } from '../navigation/link.js';
import { useStore } from '../state/store.js';
import { outdatedLoads } from '../state/use-retries.js';
import { Notice } from '../ui/notice.js';
import type { AccountStatus } from './account-status.js';

export function Banners({ status, path }: { status: AccountStatus; path: string }): VNode {
  const { switchesOn, needsFactor } = status;
  const review = (
    <Link to="admin/switches" class="button">
      Review
    </Link>
  );
  return (
    <>
      {useStore(outdatedLoads) > 0 && (
        <div class="outdated">
          <Notice tone="warning" isAlert>
            <strong>This page may be out of date.</strong> It could not be reloaded, and will keep
            trying.
          </Notice>
        </div>
      )}
      {switchesOn.length > 0 && (
        <Notice tone="warning" action={path !== 'admin/switches' && review}>
          <strong>
            {switchesOn.length === 1 ? 'A kill switch is on' : 'Kill switches are on'}:
          </strong>{' '}
          {switchesOn.map(({ name }) => name).join(', ')}. Staff are exempt.
        </Notice>
      )}
      {needsFactor && !path.startsWith('admin') && (
        <Notice
          tone="info"
          action={
            <Link to="admin" class="button">
              Set up
            </Link>
          }
        >
          Add a second factor to use the admin pages.
        </Notice>
      )}
    </>
  );
}

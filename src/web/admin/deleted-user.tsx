import type { VNode } from 'preact';
import { hasCode } from '../api/request.js';
import type { Person } from '../api/types.js';
import { requestWithSession } from '../shell/viewer.js';
import { Button } from '../ui/button.js';
import { Badge, Page, Row, Section } from '../ui/layout.js';
import { isolate } from '../ui/user-text.js';
import { ValueRow } from '../ui/value-row.js';
import { eraseUser } from './user-actions.js';
import { MachineBadge } from './user-badges.js';
import { UserHistory } from './user-history.js';

export interface PastUser extends Person {
  isErased: boolean;
}

/** Returns null if the audit log knows of no deleted user with this ID. */
export async function loadPastUser(id: string): Promise<PastUser | null> {
  try {
    const { items } = await requestWithSession('GET /api/audit', { query: { user: id, limit: 1 } });
    const { user, action } = items[0] ?? {};
    if (!user?.deleted) return null;
    return { ...user, isErased: action === 'user.erased' && user.username === null };
  } catch (error) {
    if (hasCode(error, 'INVALID_USER_ERROR')) return null;
    throw error;
  }
}

export function DeletedUser({ user }: { user: PastUser }): VNode {
  const { id, username, isErased } = user;
  const lead = (
    <>
      This account no longer exists. <Badge>{isErased ? 'Erased' : 'Deleted'}</Badge>
      <MachineBadge machine={user.machine} />
    </>
  );
  return (
    <Page title={isolate(username ?? 'Deleted user')} lead={lead}>
      <Section title="Remaining data">
        <ValueRow title="User ID" value={id} />
        <Row
          title="Names and addresses"
          detail={
            isErased
              ? 'They have been erased from the audit log.'
              : 'The audit log still has their names, email addresses and IP addresses.'
          }
        >
          {/* An erasure that was interrupted looks the same as one that finished. */}
          <Button kind={isErased ? 'plain' : 'caution'} onClick={() => eraseUser(user)}>
            {isErased ? 'Erase again' : 'Erase'}
          </Button>
        </Row>
      </Section>
      <UserHistory id={id} />
    </Page>
  );
}

import type { VNode } from 'preact';
import { url } from '../api/request.js';
import type { Person, UserOverview } from '../api/types.js';
import { Link } from '../navigation/link.js';
import { useAccountStatus } from '../shell/account-status.js';
import { Button } from '../ui/button.js';
import { Row, Section } from '../ui/layout.js';
import { Notice } from '../ui/notice.js';
import { Time } from '../ui/time.js';
import { isolate } from '../ui/user-text.js';
import { ban, deleteUser, liftBan, toggleStaff, unlock } from './user-actions.js';

interface Props {
  overview: UserOverview;
}

export function Lockout({ overview: { user, lockedUntil } }: Props): VNode | null {
  if (!lockedUntil) return null;
  return (
    <Notice tone="warning" action={<Button onClick={() => unlock(user)}>Unlock</Button>}>
      <strong>Locked out</strong> until <Time at={lockedUntil} isExact />, after too many wrong
      passwords or codes.
    </Notice>
  );
}

function BanAuthor({ by }: { by: Person | null }): VNode {
  if (!by) return <> from the command line</>;
  return (
    <>
      {' '}
      by <Link to={url`admin/users/${by.id}`}>{isolate(by.username ?? 'a deleted user')}</Link>
    </>
  );
}

function BanRow({ overview: { user, ban: details } }: Props): VNode {
  if (!user.bannedAt) {
    return (
      <Row title="Ban" detail={`Stops ${user.machine ? 'its' : 'logins and'} tokens until lifted.`}>
        <Button kind="caution" onClick={() => ban(user)}>
          Ban
        </Button>
      </Row>
    );
  }
  const detail = (
    <>
      Banned <Time at={user.bannedAt} />
      {details && <BanAuthor by={details.by} />}
      {details?.reason ? `: “${isolate(details.reason)}”` : '.'}
    </>
  );
  return (
    <Row title="Ban" detail={detail}>
      <Button onClick={() => liftBan(user)}>Lift ban</Button>
    </Row>
  );
}

export function UserAccess({ overview }: Props): VNode {
  const { user, secondFactors } = overview;
  const isRequired = useAccountStatus().staff?.secondFactorRequired;
  const needsFactor = !user.staff && isRequired && secondFactors.length === 0;
  const notStaff = needsFactor ? 'Not staff. They must add a second factor first.' : 'Not staff.';
  return (
    <Section title="Access">
      {!user.machine && (
        <Row title="Staff" detail={user.staff ? 'Can change any account.' : notStaff}>
          <Button isDisabled={needsFactor} onClick={() => toggleStaff(user)}>
            {user.staff ? 'Remove from staff' : 'Make staff'}
          </Button>
        </Row>
      )}
      <BanRow overview={overview} />
      <Row
        title="Delete this user"
        detail={`${user.machine ? 'The machine’s client is removed too. ' : ''}This cannot be undone.`}
      >
        <Button kind="caution" label="Delete user" onClick={() => deleteUser(user)}>
          Delete
        </Button>
      </Row>
    </Section>
  );
}

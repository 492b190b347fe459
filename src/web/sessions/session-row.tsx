import type { VNode } from 'preact';
import type { Scope, Session } from '../api/types.js';
import { Button } from '../ui/button.js';
import type { IconName } from '../ui/icon.js';
import { Badge, Row } from '../ui/layout.js';
import { Time } from '../ui/time.js';
import { describeScopes } from './scopes.js';
import { sessionKindOf } from './session-kind.js';

interface Props {
  session: Session;
  scopes: Scope[];
  isTicked: boolean;
  toggle: () => void;
  end: () => void;
}

function iconOf(session: Session): IconName {
  const kind = sessionKindOf(session);
  if (kind !== 'login') return kind === 'grant' ? 'app' : 'token';
  return /iOS|Android/.test(session.name) ? 'phone' : 'device';
}

export function SessionRow({ session, scopes, isTicked, toggle, end }: Props): VNode {
  const { name, current, permissionFlags, ip, exp } = session;
  const kind = sessionKindOf(session);
  const badge = kind !== 'login' && <Badge>{kind === 'grant' ? 'App' : 'Token'}</Badge>;
  // An app can log a user in and never present its token, so its login counts as a use.
  const usedAt = session.usedAt ?? (kind === 'grant' ? session.createdAt : null);
  const box = current ? (
    <span class="tick" />
  ) : (
    <label class="tick">
      <input type="checkbox" aria-label={`Select ${name}`} checked={isTicked} onChange={toggle} />
    </label>
  );
  const lastUse = usedAt ? (
    <>
      Used <Time at={usedAt} />
    </>
  ) : (
    'Not used yet'
  );
  return (
    <Row
      before={box}
      icon={iconOf(session)}
      title={name}
      badges={current ? <Badge tone="good">This device</Badge> : badge}
      detail={
        <>
          <span class="facts">
            <span>{current ? 'Active now' : lastUse}</span>
            {ip && <span>{ip}</span>}
            <span>
              Expires <Time at={exp * 1000} />
            </span>
          </span>
          {kind === 'scoped' && <code>{describeScopes(permissionFlags ?? 0, scopes)}</code>}
        </>
      }
    >
      {!current && (
        <Button label={`End ${name}`} onClick={end}>
          End
        </Button>
      )}
    </Row>
  );
}

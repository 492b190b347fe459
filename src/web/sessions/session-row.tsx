import type { VNode } from 'preact';
import type { AuthorizedApp, Scope, Session } from '../api/types.js';
import { Button } from '../ui/button.js';
import type { IconName } from '../ui/icon.js';
import { Badge, Row } from '../ui/layout.js';
import { Time } from '../ui/time.js';
import { isolate } from '../ui/user-text.js';
import { describeScopes } from './scopes.js';
import { type SessionKind, sessionKindOf } from './session-kind.js';

interface Props {
  session: Session;
  /** The app, if the session is a grant. */
  app?: AuthorizedApp;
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

const BEGINNINGS: Record<SessionKind, string> = {
  login: 'Logged in',
  scoped: 'Created',
  grant: 'Allowed',
};

export function SessionRow({ session, app, scopes, isTicked, toggle, end }: Props): VNode {
  const { current, permissionFlags, ip, createdAt, exp } = session;
  const [name, kind] = [isolate(session.name), sessionKindOf(session)];
  // An app can log a user in and never present its token, so its login counts as a use.
  const usedAt = session.usedAt ?? (kind === 'grant' ? createdAt : null);
  const box = current ? (
    <span class="tick" />
  ) : (
    <label class="tick">
      <input type="checkbox" aria-label={`Select ${name}`} checked={isTicked} onChange={toggle} />
    </label>
  );
  const lastUse = usedAt ? (
    <>
      Last used <Time at={usedAt} />
    </>
  ) : (
    'Not used yet'
  );
  return (
    <Row
      before={box}
      icon={iconOf(session)}
      title={session.name}
      badges={current && <Badge tone="good">This device</Badge>}
      detail={
        <>
          {app?.selfRegistered && (
            <span class="facts">
              <strong>{app.hosts.join(', ')}</strong>
            </span>
          )}
          {/* The IP address is recorded only at the start, so it must not appear with the last use. */}
          <span class="facts">
            <span>
              {BEGINNINGS[kind]} <Time at={createdAt} />
              {ip && ` from ${ip}`}
            </span>
          </span>
          <span class="facts">
            <span>{current ? 'Active now' : lastUse}</span>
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

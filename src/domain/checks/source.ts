import { createPublicKey } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import pg from 'pg';
import {
  type Claims,
  claimedGrantId,
  claimedKeyId,
  claimedSessionId,
  createAccessTokenVerify,
  createVerify,
  type Verify,
} from '#domain/keys/jwt.js';
import {
  createPermissionsOf,
  type PermissionsOf,
} from '#domain/permissions/effective-permissions.js';
import type { Settings } from '#platform/config/settings.js';
import { isId, sha256 } from '#platform/ids.js';
import { kindOf, sessionIdIn } from './credentials.js';
import { checkGrant, type GrantRow, selectGrants } from './grants.js';
import {
  CLIENT_SECRETS,
  meetsStaffRulesIn,
  SESSION_COLUMNS,
  type SessionRow,
  toCheckedSession,
} from './rows.js';
import type { Backend, CheckedSession, Changes, Cursor, SharedState, Source } from './types.js';

interface SharedRow {
  switches: number[];
  keys: Record<string, string> | null;
  oauth_keys: { id: string; pem: string; activatesAtMs: number }[] | null;
  backends: Record<string, Backend> | null;
}

interface OwnSessionRow extends SessionRow {
  flags: string | null;
  account_cookie_hash: string | null;
  sso_cookie_hash: string | null;
}

const READ_SHARED = `
  SELECT ARRAY(SELECT id FROM kill_switches) AS switches,
    (SELECT json_object_agg(id, public_key) FROM signing_keys WHERE revoked_at IS NULL) AS keys,
    (SELECT json_agg(json_build_object('id', id, 'pem', public_key,
        'activatesAtMs', (date_part('epoch', activates_at) * 1000)::bigint)
      ORDER BY activates_at DESC, id DESC) FROM oauth_keys) AS oauth_keys,
    (SELECT json_object_agg(id, json_build_object('secrets', ${CLIENT_SECRETS},
        'audiences', coalesce(audiences, '{}'))) FROM clients) AS backends`;

// Release 61056f5 can give a machine a scoped token, which would outlast the machine's secret.
const READ_OWN_SESSIONS = `
  SELECT ${SESSION_COLUMNS}, s.permission_flags AS flags,
    s.account_cookie_hash, s.pass_cookie_hash AS sso_cookie_hash
  FROM sessions s JOIN users u ON u.id = s.user_id
  WHERE s.id = ANY($1) AND s.app_id IS NULL AND NOT u.machine`;

const READ_GRANTS = selectGrants('g.id = ANY($1)');

/**
 * The checker's database reads. They use the pg driver directly, because Prisma's overhead would
 * exceed the cost of the query. They have their own pool, so that a flood of logins cannot make a
 * check wait for a connection.
 */
export class DatabaseSource implements Source {
  private readonly permissionsOf: PermissionsOf;
  private readonly verifiers = new LRUCache<string, Verify>({
    max: 1000,
    memoMethod: (pem) => createVerify(pem),
  });

  constructor(
    private readonly pool: pg.Pool,
    private readonly settings: Settings,
  ) {
    this.permissionsOf = createPermissionsOf(settings);
  }

  async readChanges({ epoch, seq, stamp }: Cursor): Promise<Changes | null> {
    // With literals instead of parameters, the query takes one protocol message instead of five.
    const call = `read_changes(${pg.escapeLiteral(epoch)}, ${seq}, ${pg.escapeLiteral(stamp)})`;
    const { changes } = await this.readOne<{ changes: Changes | null }>(
      `SELECT ${call} AS changes`,
    );
    return changes;
  }

  async readShared(): Promise<SharedState> {
    const row = await this.readOne<SharedRow>(READ_SHARED);
    const keys = Object.entries(row.keys ?? {}).map(([kid, pem]) => {
      const jwk = {
        ...createPublicKey(pem).export({ format: 'jwk' }),
        kid,
        alg: 'ES256',
        use: 'sig',
      };
      return [kid, { verify: this.verifiers.memo(pem), jwk }] as const;
    });
    return {
      switchesOn: new Set(row.switches),
      keys: new Map(keys),
      oauthKeys: (row.oauth_keys ?? []).map(({ id, pem, activatesAtMs }) => ({
        id,
        activatesAt: new Date(activatesAtMs),
        publicKey: createPublicKey(pem),
        verify: createAccessTokenVerify(pem),
      })),
      backends: new Map(Object.entries(row.backends ?? {})),
    };
  }

  async readSessions(tokens: string[], shared: SharedState): Promise<Map<string, CheckedSession>> {
    const [ownIds, grantIds] = [new Map<string, string>(), new Map<string, string>()];
    for (const token of tokens) {
      const id = kindOf(token) === 'token' ? claimedSessionId(token) : sessionIdIn(token);
      if (id) ownIds.set(token, id);
      else grantIds.set(token, claimedGrantId(token));
    }
    return new Map([
      ...(await this.readAndVerify(READ_OWN_SESSIONS, ownIds, (token, row: OwnSessionRow) =>
        this.verifyOwnCredential(token, row, shared),
      )),
      ...(await this.readAndVerify(READ_GRANTS, grantIds, (token, row: GrantRow) =>
        this.verifyAccessToken(token, row, shared),
      )),
    ]);
  }

  /** Reads the rows first, so that a revoked or made-up token costs no signature verification. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- it types the query's rows
  private async readAndVerify<Row extends SessionRow>(
    query: string,
    idsByToken: Map<string, string>,
    verify: (token: string, row: Row) => CheckedSession | null,
  ): Promise<[string, CheckedSession][]> {
    const ids = [...idsByToken.values()].filter(isId);
    if (ids.length === 0) return [];
    const { rows } = await this.pool.query<Row>(query, [ids]);
    const rowsById = new Map(rows.map((row) => [row.id, row]));
    return [...idsByToken].flatMap(([token, id]) => {
      const row = rowsById.get(id);
      const session = row && verify(token, row);
      return session ? [[token, session]] : [];
    });
  }

  private verifyOwnCredential(
    value: string,
    row: OwnSessionRow,
    { keys }: SharedState,
  ): CheckedSession | null {
    const claims = this.claimsOf(value, row, keys);
    if (claims?.sid !== row.id || claims.sub !== row.user_id) return null;
    const flags = row.flags === null ? null : Number(row.flags);
    const permissions = this.permissionsOf(flags, meetsStaffRulesIn(this.settings, row), row.roles);
    return toCheckedSession(this.settings, row, {
      ...claims,
      permissionFlags: flags,
      permissions,
      grant: null,
    });
  }

  /** Returns null unless the token or cookie is authentic. A cookie's claims come from its row. */
  private claimsOf(value: string, row: OwnSessionRow, keys: SharedState['keys']): Claims | null {
    const [kind, key] = [kindOf(value), keys.get(row.key_id)];
    if (!key) return null;
    if (kind === 'token') return key.verify(value);
    if (row[`${kind}_cookie_hash`] !== sha256(value)) return null;
    const [iat, exp] = [Number(row.created_at), Number(row.exp)];
    return { iss: this.settings.publicUrl, sub: row.user_id, sid: row.id, iat, exp };
  }

  private verifyAccessToken(
    token: string,
    row: GrantRow,
    shared: SharedState,
  ): CheckedSession | null {
    const kid = claimedKeyId(token);
    const claims = shared.oauthKeys.find(({ id }) => id === kid)?.verify(token);
    if (claims?.sub !== row.user_id || claims.client_id !== row.client_id) return null;
    return checkGrant(this.settings, shared, row, claims);
  }

  private async readOne<Row extends pg.QueryResultRow>(sql: string): Promise<Row> {
    const [row] = (await this.pool.query<Row>(sql)).rows;
    if (!row) throw new Error('The query returned no row.');
    return row;
  }
}

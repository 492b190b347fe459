import type { JsonWebKey, KeyObject } from 'node:crypto';
import type { AccessTokenClaims, Verify } from '#domain/keys/jwt.js';
import type { Principal } from '#domain/permissions/authorize.js';

/** The hashes of a client's secrets. A public client has none. */
export interface ClientSecrets {
  readonly hash: string | null;
  /** After a rotation, the previous secret also works until it expires. */
  readonly previousHash: string | null;
  readonly previousExpiresAtMs: number | null;
}

/** What a check knows about an access token, besides its session and user. */
export interface CheckedGrant {
  readonly appId: string;
  /** The same as `appId`, except for a client whose id is the URL of a metadata document. */
  readonly clientId: string;
  /** The `client` field of a check's response, serialised in advance. */
  readonly clientJson: string;
  readonly appSecrets: ClientSecrets;
  readonly sharesUnverifiedEmail: boolean;
  /** The token's audiences that its app is still allowed. */
  readonly audiences: readonly string[];
  /** The login session that the grant ends with. Null for an offline grant. */
  readonly parentId: string | null;
  readonly parentUsedAtMs: number;
}

/** The session and user of a token or cookie that has been verified as authentic. */
export interface CheckedSession extends Principal {
  readonly id: string;
  readonly userId: string;
  readonly username: string;
  readonly isMachine: boolean;
  /** Null unless the email address is verified, and the scopes include ACCOUNT_READ or `email`. */
  readonly email: string | null;
  readonly grant: CheckedGrant | null;
  readonly iss: string;
  readonly iat: number;
  readonly exp: number;
  readonly createdAtMs: number;
  /** The last use that this instance has seen or read, accurate to a minute. 0 if there is none. */
  usedAtMs: number;
}

export interface PublicOAuthKey {
  readonly id: string;
  readonly activatesAt: Date;
  readonly publicKey: KeyObject;
  readonly verify: Verify<AccessTokenClaims>;
}

export interface Backend {
  readonly secrets: ClientSecrets;
  readonly audiences: readonly string[];
}

/** The state that all checks depend on. It is small, so any change reloads all of it. */
export interface SharedState {
  readonly switchesOn: ReadonlySet<number>;
  readonly keys: ReadonlyMap<string, { verify: Verify; jwk: JsonWebKey }>;
  /** Newest first. */
  readonly oauthKeys: readonly PublicOAuthKey[];
  /** Backend clients, by id. Apps are not here, so adding one empties no cache. */
  readonly backends: ReadonlyMap<string, Backend>;
}

export interface CheckResult {
  readonly session: CheckedSession | null;
  readonly shared: SharedState;
  /** The result reflects every change up to this cursor, and possibly later changes. */
  readonly head: Cursor;
}

/**
 * A position in the change log. The epoch changes when the database server is restarted or
 * restored: see `read_changes` in the migrations.
 */
export interface Cursor {
  epoch: string;
  seq: number;
  stamp: string;
}

/** The head of the change log, and the entries still stored from the reader's cursor up to it. */
export interface Changes extends Cursor {
  entries: { stamp: string; subjects: string }[];
}

/** The three reads that a batch may make. They must not change the checker's state. */
export interface Source {
  /** Returns null if the head is still at this cursor. */
  readChanges(cursor: Cursor): Promise<Changes | null>;
  readShared(): Promise<SharedState>;
  /** The result leaves out invalid tokens. */
  readSessions(tokens: string[], shared: SharedState): Promise<Map<string, CheckedSession>>;
}

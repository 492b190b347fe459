// The RSA keys that sign access tokens and ID tokens. No session depends on one: when a key is
// revoked its tokens stop working, and apps get new ones by refreshing.

import { createPrivateKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { LRUCache } from 'lru-cache';
import { type Operator, OPERATOR } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import type { Tx } from '#platform/db/database.js';
import type { OAuthKey } from '#platform/db/generated/client.js';
import type { Service } from '#platform/service.js';
import { requireReadableSecrets } from './encrypted-columns.js';
import {
  changeKeys,
  keyJustRevoked,
  keyStateOf,
  type KeyView,
  newKeyId,
  nextActivation,
} from './signing-keys.js';

// Access tokens expire much sooner, but an app sends its old ID token as a hint when it logs out.
const RETIREMENT_DELAY_MS = 30 * 86_400_000;

export interface OAuthSigner {
  kid: string;
  privateKey: KeyObject;
}

interface KeyPair {
  publicKey: string;
  privateKey: string;
}

/** This takes up to a second, so call it before starting a transaction. */
const newKeyPair = (): Promise<KeyPair> =>
  promisify(generateKeyPair)('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });

const newestFirst = (tx: Tx): Promise<OAuthKey[]> =>
  tx.oAuthKey.findMany({ orderBy: [{ activatesAt: 'desc' }, { id: 'desc' }] });

/** The most recently activated key or, if a slow clock makes every key look pending, the oldest. */
const signerAt = <Key extends { activatesAt: Date }>(
  keysNewestFirst: readonly Key[],
  time = new Date(),
): Key | undefined =>
  keysNewestFirst.find(({ activatesAt }) => activatesAt <= time) ?? keysNewestFirst.at(-1);

async function addKey(
  tx: Tx,
  { vault }: Service,
  actor: Operator,
  { publicKey, privateKey }: KeyPair,
  activatesAt: Date,
): Promise<string> {
  const id = newKeyId();
  const encryptedPrivateKey = vault.encrypt(privateKey, id);
  await tx.oAuthKey.create({ data: { id, publicKey, encryptedPrivateKey, activatesAt } });
  await record(tx, actor, 'key.created', null, { kid: id, alg: 'RS256' });
  return id;
}

/** Creates the first key, unless another instance already has. */
export async function ensureOAuthKey(service: Service): Promise<void> {
  const pair = await newKeyPair();
  await changeKeys(service, async (tx) => {
    if ((await tx.oAuthKey.count()) > 0) return;
    // After SECRET has changed, an instance with the old one must not encrypt a new key with it.
    await requireReadableSecrets(tx, service);
    await addKey(tx, service, OPERATOR, pair, new Date());
  });
}

const privateKeys = new LRUCache<string, KeyObject>({ max: 4 });

/** Chooses the key that signs now, and decrypts it unless it is cached. */
export async function oauthSignerOf(
  { db, vault }: Service,
  keysNewestFirst: readonly { id: string; activatesAt: Date }[],
): Promise<OAuthSigner> {
  const kid = signerAt(keysNewestFirst)?.id ?? '';
  let privateKey = privateKeys.get(kid);
  if (!privateKey) {
    const key = await db.oAuthKey.findUnique({ where: { id: kid } });
    if (!key) throw keyJustRevoked();
    privateKey = createPrivateKey(vault.decrypt(key.encryptedPrivateKey, kid));
    privateKeys.set(kid, privateKey);
  }
  return { kid, privateKey };
}

/**
 * Null if there is no key yet. Housekeeping calls this to cache the key before a request needs it, for
 * the same reason as `loadSigner`.
 */
export async function loadOAuthSigner(service: Service): Promise<OAuthSigner | null> {
  const keys = await newestFirst(service.db);
  return keys.length > 0 ? oauthSignerOf(service, keys) : null;
}

export async function listOAuthKeys({ db }: Service): Promise<KeyView[]> {
  const keys = await newestFirst(db);
  return keys.map((key) => ({
    kid: key.id,
    alg: 'RS256',
    state: keyStateOf(key, signerAt(keys)?.id),
    liveSessions: 0,
    activatesAt: key.activatesAt,
    createdAt: key.createdAt,
  }));
}

/** Publishes a new key, which signs from `nextActivation`. Returns null if there are no keys yet. */
export async function rotateOAuthKey(service: Service, actor: Operator): Promise<string | null> {
  if ((await service.db.oAuthKey.count()) === 0) return null;
  const pair = await newKeyPair();
  return changeKeys(service, (tx) => addKey(tx, service, actor, pair, nextActivation()));
}

/**
 * Returns false if there is no such key. If it was the signing key, a pending or new key takes
 * over, never an older one.
 */
export async function revokeOAuthKey(
  service: Service,
  actor: Operator,
  kid: string,
): Promise<boolean> {
  if ((await service.db.oAuthKey.count({ where: { id: kid } })) === 0) return false;
  const pair = await newKeyPair();
  return changeKeys(service, async (tx) => {
    const [keys, now] = [await newestFirst(tx), new Date()];
    if (signerAt(keys, now)?.id === kid) {
      const pending = keys.findLast(({ id, activatesAt }) => activatesAt > now && id !== kid);
      if (pending)
        await tx.oAuthKey.update({ where: { id: pending.id }, data: { activatesAt: now } });
      else await addKey(tx, service, actor, pair, now);
    }
    const { count } = await tx.oAuthKey.deleteMany({ where: { id: kid } });
    if (count > 0)
      await record(tx, actor, 'key.revoked', null, { kid, alg: 'RS256', sessionsEnded: 0 });
    return true;
  });
}

/** Deletes the keys that were replaced more than `RETIREMENT_DELAY_MS` ago. */
export async function retireOAuthKeys(service: Service): Promise<void> {
  if ((await service.db.oAuthKey.count()) < 2) return;
  await changeKeys(service, async (tx) => {
    const keys = await newestFirst(tx);
    const earlierSigner = signerAt(keys, new Date(Date.now() - RETIREMENT_DELAY_MS));
    for (const { id } of keys.slice(keys.findIndex((key) => key === earlierSigner) + 1)) {
      await tx.oAuthKey.delete({ where: { id } });
      await record(tx, OPERATOR, 'key.retired', null, { kid: id, alg: 'RS256' });
    }
  });
}

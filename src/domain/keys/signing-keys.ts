import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { type Operator, OPERATOR } from '#domain/actors/actor.js';
import { record } from '#domain/audit/recording.js';
import type { Tx } from '#platform/db/database.js';
import { Prisma, type SigningKey } from '#platform/db/generated/client.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { type ApiError, unavailable } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { requireReadableSecrets } from './encrypted-columns.js';
import { createSign, type Sign } from './jwt.js';

/** How long the public key set may be cached, and so how long a new key waits before it signs. */
export const KEY_SET_MAX_AGE_SECONDS = 300;

// Covers the time it takes to commit the new key, and skew between clocks.
const ACTIVATION_MARGIN_SECONDS = 10;

// A login that chose a key just before it was replaced must have time to commit.
const RETIREMENT_DELAY_MS = 600_000;

export interface KeyView {
  kid: string;
  /** ES256 keys sign sessiond's own tokens. RS256 keys sign access tokens and ID tokens. */
  alg: 'ES256' | 'RS256';
  state: 'pending' | 'signing' | 'verifying';
  /** The sessions that revoking the key would end. */
  liveSessions: number;
  activatesAt: Date;
  createdAt: Date;
}

export const keyStateOf = (
  { id, activatesAt }: { id: string; activatesAt: Date },
  signerId: string | undefined,
): KeyView['state'] =>
  id === signerId ? 'signing' : activatesAt > new Date() ? 'pending' : 'verifying';

/** Hex, so that no key id starts with a hyphen and reads as a flag on the command line. */
export const newKeyId = (): string => randomBytes(8).toString('hex');

/** When a key that is published now may sign: once every key set cached without it has expired. */
export const nextActivation = (): Date =>
  new Date(Date.now() + (KEY_SET_MAX_AGE_SECONDS + ACTIVATION_MARGIN_SECONDS) * 1000);

const newestFirst = (tx: Tx): Promise<SigningKey[]> =>
  tx.signingKey.findMany({
    where: { revokedAt: null },
    orderBy: [{ activatesAt: 'desc' }, { id: 'desc' }],
  });

/**
 * Selects the key that signs at `time`: the most recently activated key or, if a slow clock makes
 * every key look pending, the oldest. It is SQL so that a login can embed it in its statement.
 */
export const signerIdAt = (time: Date): Prisma.Sql => Prisma.sql`
  SELECT id FROM signing_keys
  ORDER BY CASE WHEN activates_at <= ${time} THEN activates_at END DESC NULLS LAST, activates_at, id DESC
  LIMIT 1`;

export async function signerAt(tx: Tx, time: Date): Promise<string | undefined> {
  return (await tx.$queryRaw<{ id: string }[]>(signerIdAt(time)))[0]?.id;
}

/** Runs `work` under the lock on signing keys, passing it the unrevoked keys, newest first. */
export function changeKeys<Result>(
  { db }: Service,
  work: (tx: Tx, keys: SigningKey[]) => Promise<Result>,
): Promise<Result> {
  return db.$transaction(async (tx) => {
    await tx.$executeRaw`SELECT pg_advisory_xact_lock(${ADVISORY_LOCKS.signingKeys})`;
    return work(tx, await newestFirst(tx));
  });
}

export const newKeyPair = (): { publicKey: string; privateKey: string } =>
  generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });

export async function addKey(
  tx: Tx,
  { vault }: Service,
  actor: Operator,
  activatesAt: Date,
): Promise<string> {
  const id = newKeyId();
  const { publicKey, privateKey } = newKeyPair();
  const encryptedPrivateKey = vault.encrypt(privateKey, id);
  await tx.signingKey.create({ data: { id, publicKey, encryptedPrivateKey, activatesAt } });
  await record(tx, actor, 'key.created', null, { kid: id });
  return id;
}

export async function ensureSigner(service: Service): Promise<void> {
  // Check without the lock first. Otherwise a stalled key command would block every startup and
  // every other command.
  if (await signerAt(service.db, new Date())) return;
  await changeKeys(service, async (tx, keys) => {
    if (keys.length > 0) return;
    // With a wrong SECRET, the new key would be encrypted so that the right one could not decrypt
    // it.
    await requireReadableSecrets(tx, service);
    await addKey(tx, service, OPERATOR, new Date());
  });
}

export const keyJustRevoked = (): ApiError => unavailable('The signing key has just been revoked.');

const signers = new LRUCache<string, Sign>({ max: 4 });

export async function signerFor(tx: Tx, { vault }: Service, kid: string): Promise<Sign> {
  let sign = signers.get(kid);
  if (!sign) {
    const key = await tx.signingKey.findUnique({ where: { id: kid } });
    if (!key) throw keyJustRevoked();
    sign = createSign(kid, key.publicKey, vault.decrypt(key.encryptedPrivateKey, kid));
    signers.set(kid, sign);
  }
  return sign;
}

/**
 * Decrypts and caches the signing key before a login needs it. By then, another instance may have
 * re-encrypted the key with a new SECRET that this instance does not have.
 */
export async function loadSigner(service: Service): Promise<void> {
  const kid = await signerAt(service.db, new Date());
  if (kid) await signerFor(service.db, service, kid);
}

export async function listKeys({ db }: Service): Promise<KeyView[]> {
  const now = new Date();
  const keys = await newestFirst(db);
  const signer = await signerAt(db, now);
  const live = await db.session.groupBy({
    by: 'keyId',
    where: { expiresAt: { gt: now } },
    _count: true,
  });
  return keys.map((key) => ({
    kid: key.id,
    alg: 'ES256',
    state: keyStateOf(key, signer),
    liveSessions: live.find(({ keyId }) => keyId === key.id)?._count ?? 0,
    activatesAt: key.activatesAt,
    createdAt: key.createdAt,
  }));
}

/** Publishes a new key now, which starts signing at `nextActivation`. */
export function rotateKey(
  service: Service,
  actor: Operator,
): Promise<{ kid: string; activatesAt: Date }> {
  return changeKeys(service, async (tx) => {
    const activatesAt = nextActivation();
    return { kid: await addKey(tx, service, actor, activatesAt), activatesAt };
  });
}

/** Deletes keys that have been replaced and have no sessions left. */
export async function retireKeys(service: Service): Promise<void> {
  if ((await service.db.signingKey.count()) < 2) return;
  await changeKeys(service, async (tx, keys) => {
    const earlierSigner = await signerAt(tx, new Date(Date.now() - RETIREMENT_DELAY_MS));
    for (const { id } of keys.slice(keys.findIndex((key) => key.id === earlierSigner) + 1)) {
      if (await tx.session.findFirst({ where: { keyId: id }, select: { id: true } })) continue;
      await tx.signingKey.delete({ where: { id } });
      await record(tx, OPERATOR, 'key.retired', null, { kid: id });
    }
  });
}

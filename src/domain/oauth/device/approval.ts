// What the /device page shows for a user code, and the user's decision on it.

import type { SessionActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import { countWrongGuess, guessLimits, refuseIfLocked } from '#domain/limits/guesses.js';
import { allowedScopes, mayUseApp } from '#domain/permissions/app-access.js';
import type { Tx } from '#platform/db/database.js';
import type { App, DeviceRequest } from '#platform/db/generated/client.js';
import { ApiError, forbidden } from '#platform/errors.js';
import { sha256 } from '#platform/ids.js';
import type { Service } from '#platform/service.js';
import { recordConsent } from '../consents.js';
import { type Login, readLogin } from '../next-step.js';
import { LIFETIME_SECONDS } from './requests.js';
import { parseUserCode } from './user-codes.js';

/** A code as a logged-in user typed it. */
export interface TypedCode {
  actor: SessionActor;
  network: string;
  userCode: string;
}

export interface DeviceView {
  userCode: string;
  client: { id: string; name: string };
  /** `denied` means that the user lacks the app's role. */
  step: 'consent' | 'denied';
  userId: string;
  scopes: string[];
  resources: string[];
  ip: string;
  createdAt: Date;
}

interface Pending {
  request: DeviceRequest & { app: App };
  login: Login;
  view: DeviceView;
}

const invalidCode = (detail: string): ApiError =>
  new ApiError('INVALID_USER_CODE_ERROR', { detail });

const UNKNOWN_CODE = 'The code is wrong, has expired or has already been used.';

async function findPending(
  tx: Tx,
  service: Service,
  actor: SessionActor,
  userCode: string,
): Promise<Pending | null> {
  const request = await tx.deviceRequest.findUnique({
    where: { userCodeHash: sha256(userCode), state: 'pending', expiresAt: { gt: new Date() } },
    include: { app: true },
  });
  if (!request?.app.device) return null;
  const { app, resources, ip, expiresAt } = request;
  const login = await readLogin(tx, service, actor, app.id);
  // The device has no share in this browser's login, so its grant must outlive that login.
  const wanted = [...new Set([...request.scopes, 'offline_access'])];
  const view: DeviceView = {
    userCode,
    client: { id: app.id, name: app.name },
    step: mayUseApp(app, login.roles) ? 'consent' : 'denied',
    userId: actor.userId,
    scopes: allowedScopes(service.settings, app, login.roles, wanted),
    resources,
    ip,
    createdAt: new Date(expiresAt.getTime() - LIFETIME_SECONDS * 1000),
  };
  return { request, login, view };
}

/**
 * Limits guesses (RFC 8628, section 5.1). The user's lock keeps parallel guesses from exceeding the
 * limit, and a wrong one is reported after the transaction, so that its count is committed.
 */
async function withPending<Result extends object>(
  service: Service,
  { actor, network, userCode: typed }: TypedCode,
  work: (tx: Tx, pending: Pending) => Result | Promise<Result>,
): Promise<Result> {
  const userCode = parseUserCode(typed);
  if (!userCode) throw invalidCode('A code has eight letters, and no vowels or digits.');
  const limits = [guessLimits.userCode(actor.userId), guessLimits.userCodeFrom(network)];
  const result = await withUser(service, actor, actor.userId, async (tx) => {
    for (const limit of limits) await refuseIfLocked(tx, limit);
    const pending = await findPending(tx, service, actor, userCode);
    if (pending) return work(tx, pending);
    for (const limit of limits) await countWrongGuess(tx, limit);
    return null;
  });
  if (!result) throw invalidCode(UNKNOWN_CODE);
  return result;
}

export const describeDeviceRequest = (service: Service, typed: TypedCode): Promise<DeviceView> =>
  withPending(service, typed, (_tx, { view }) => view);

/** Stores the approval as an authorization code, which the device's next poll redeems. */
async function approve(
  tx: Tx,
  actor: SessionActor,
  { request, login, view }: Pending,
): Promise<void> {
  if (view.step === 'denied') throw forbidden('You lack the role that this app requires.');
  const { app, appId, resources, ip, expiresAt } = request;
  const [{ scopes }, { id: loginId, userId, authTime, amr }] = [view, login];
  await recordConsent(tx, actor, app, login, { scopes, resources, device: true });
  await tx.authorizationCode.createMany({
    data: {
      ...{ appId, userId, loginId, scopes, resources, authTime, amr, ip, expiresAt },
      codeHash: request.deviceCodeHash,
      redirectUri: '',
      droppedScopes: request.scopes.filter((name) => !scopes.includes(name)),
    },
  });
}

/** `userId` is the user that the page showed, who may since have been replaced in another tab. */
export async function decideDeviceRequest(
  service: Service,
  typed: TypedCode,
  { userId, allow }: { userId: string; allow: boolean },
): Promise<void> {
  const { actor } = typed;
  if (userId !== actor.userId) throw forbidden('This browser is now logged in as someone else.');
  await withPending(service, typed, async (tx, pending) => {
    const { count } = await tx.deviceRequest.updateMany({
      where: { deviceCodeHash: pending.request.deviceCodeHash, state: 'pending' },
      data: { state: allow ? 'approved' : 'denied' },
    });
    if (count === 0) throw invalidCode(UNKNOWN_CODE);
    if (allow) await approve(tx, actor, pending);
    return pending.view;
  });
}

// A staff user's browser session can reverify once, and then act as staff for REVERIFICATION_WINDOW.
// plugins/auth/reverification.ts decides which requests the window covers.

import type { SessionActor } from '#domain/actors/actor.js';
import { withUser } from '#domain/actors/locking.js';
import { record } from '#domain/audit/recording.js';
import { forbidden } from '#platform/errors.js';
import type { Service } from '#platform/service.js';

export interface OpenWindow {
  expiresAt: Date;
  /** The password version that was verified. */
  passwordVersion: number;
}

/** Returns the window's length in milliseconds, or throws if windows are off. */
export function requireWindowsOn({ settings }: Service): number {
  if (settings.reverificationWindowSeconds === null)
    throw forbidden('REVERIFICATION_WINDOW is off, so every change needs its own reverification.');
  return settings.reverificationWindowSeconds * 1000;
}

/** The actor must just have reverified. Returns when the window ends. */
export function openWindow(service: Service, actor: SessionActor): Promise<Date> {
  const lengthMs = requireWindowsOn(service);
  const { userId, sessionId } = actor;
  return withUser(service, actor, userId, async (tx, { passwordVersion }) => {
    const data = { sessionId, passwordVersion, openedAt: new Date() };
    await tx.reverificationWindow.upsert({ where: { sessionId }, create: data, update: data });
    await record(tx, actor, 'reverification.succeeded', userId, { sessionId });
    return new Date(data.openedAt.getTime() + lengthMs);
  });
}

/** It uses the current setting, so that shortening the window also shortens those that are open. */
export async function findOpenWindow(
  { db, settings: { reverificationWindowSeconds: seconds } }: Service,
  { userId, sessionId }: SessionActor,
): Promise<OpenWindow | null> {
  if (seconds === null) return null;
  const window = await db.reverificationWindow.findUnique({ where: { sessionId } });
  if (!window) return null;
  const { passwordVersion, openedAt } = window;
  const expiresAt = new Date(openedAt.getTime() + seconds * 1000);
  if (expiresAt <= new Date()) return null;
  const hasSamePassword = (await db.user.count({ where: { id: userId, passwordVersion } })) > 0;
  return hasSamePassword ? { expiresAt, passwordVersion } : null;
}

export async function closeWindow({ db }: Service, { sessionId }: SessionActor): Promise<void> {
  await db.reverificationWindow.deleteMany({ where: { sessionId } });
}

import { insertUser, type NewUser, prepareUser } from '../accounts/lifecycle.js';
import { visitor } from '../audit/actor.js';
import { guessGates } from '../limits/guesses.js';
import type { Service } from '../service.js';
import { type IssuedSession, issueSession } from '../sessions/issuing.js';
import { type Device, rememberNetwork } from './devices.js';

export async function register(
  service: Service,
  user: Omit<NewUser, 'staff'>,
  device: Device,
  longLived?: boolean,
): Promise<IssuedSession> {
  const data = await guessGates.strangers.run(() => prepareUser(user));
  const actor = visitor(device.ip, data.id);
  return service.db.$transaction(async (tx) => {
    await insertUser(tx, actor, data);
    await rememberNetwork(tx, data.id, device);
    return issueSession(tx, service, actor, data.id, {
      name: device.name,
      permissionFlags: null,
      longLived,
    });
  });
}

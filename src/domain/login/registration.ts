import { insertUser, type NewUser, prepareUser } from '#domain/accounts/lifecycle.js';
import { anonymousActor } from '#domain/actors/actor.js';
import { passwordQueue } from '#domain/limits/queues.js';
import { mailLink } from '#domain/mail/links.js';
import { type IssuedSession, issueSession } from '#domain/sessions/issuing.js';
import type { Service } from '#platform/service.js';
import { PASSWORD_AMR } from './amr.js';
import { type Device, loginSessionOn } from './devices.js';

export async function register(
  service: Service,
  user: Omit<NewUser, 'staff'>,
  device: Device,
  longLived?: boolean,
): Promise<IssuedSession> {
  const data = await passwordQueue.run(() => prepareUser(service, user), 'anonymous');
  const actor = anonymousActor(device.ip, data.id);
  return service.db.$transaction(async (tx) => {
    const { email, ...stored } = await insertUser(tx, service, actor, data);
    if (email && service.settings.mail) await mailLink(tx, service, { ...stored, email }, 'verify');
    const request = loginSessionOn(
      device,
      { factor: null, amr: PASSWORD_AMR, method: 'registration' },
      longLived,
    );
    return issueSession(tx, service, actor, data.id, request);
  });
}

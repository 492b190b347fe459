import { OPERATOR } from '#domain/actors/actor.js';
import { invite } from '#domain/invitations/invitations.js';
import { linkIn } from './mail.js';

/** Invites this email address as the command line would, and returns the link that is mailed. */
export async function addInvitation({ service, takeMail }, email, roles) {
  await invite(service, OPERATOR, email, roles);
  return (await takeMail()).map(linkIn).findLast((link) => link?.includes('/invite#'));
}

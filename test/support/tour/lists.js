import { OPERATOR } from '#domain/actors/actor.js';
import { invite } from '#domain/invitations/invitations.js';
import { openDialogs } from './shared.js';

const LONG_EMAIL = `${'w'.repeat(50)}@example.com`;

export async function tourLists(site, tab, stop) {
  await tab.open('/admin?role=retired&page=99');
  await tab.see('The list ends before this page');
  await stop('Users', 'from a damaged link');

  await invite(site.service, OPERATOR, 'late@example.com');
  await site.sql(`UPDATE invitations SET expires_at = now() - interval '1 day'`);
  await invite(site.service, OPERATOR, LONG_EMAIL, ['editor', 'viewer']);
  await site.takeMail();
  await tab.follow('Invitations');
  await stop('Invitations');
  await openDialogs(tab, stop, { Invite: 'Invite someone' });
  await tab.press(`Cancel for ${LONG_EMAIL}`);
  await stop(`Cancel the invitation for ${LONG_EMAIL}?`);
  await tab.press('Go back');

  await tab.follow('Audit');
  await stop('Audit log');
  await tab.fill({ 'Done by': 'nobody' });
  await tab.field('Done by').press('Enter');
  await tab.see('Nobody was found');
  await tab.field('Time').selectOption('Custom range');
  await tab.submit({ From: '2026-03-02T00:00', Until: '2026-03-01T00:00' });
  await stop('Audit log', 'with a custom range and an unknown name');
}

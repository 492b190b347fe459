import { startEndpoint } from '../events.js';
import { eventually } from '../processes.js';
import { openDialogs } from './shared.js';

/** Needs an open reverification window. */
export async function tourWebhooks(site, tab, stop) {
  const endpoint = await startEndpoint({ teardown() {} }, () => 410);
  try {
    await tourWebhookAt(endpoint.url, site, tab, stop);
  } finally {
    endpoint.stop();
    await site.sql('DELETE FROM webhooks');
  }
}

async function tourWebhookAt(url, site, tab, stop) {
  await tab.follow('Webhooks');
  await tab.press('Add webhook');
  await tab.field(/^Only some events/).check();
  await tab.submit({ URL: `${url}/${'w'.repeat(120)}` });
  await tab.seeAlert('at least one event');
  await tab.front.getByText('Roles', { exact: true }).click();
  await tab.field(/^role\.\*/).check();
  await tab.field(/^Send failed logins/).check();
  await stop('Add a webhook', 'with groups and an error');
  await tab.submit({});
  await tab.saveSecret();

  await site.call('POST /api/login', { body: { username: 'nobody', password: 'not a password' } });
  await eventually(() => site.service.db.webhook.count({ where: { pauseReason: 'gone' } }));
  await site.sql('UPDATE webhooks SET missed_at = created_at');
  await tab.press('Send test');
  await tab.see('Next attempt after resuming');
  await tab.find('button', 'Resume').waitFor();
  await stop(new URL(url).host, 'paused, with a failed test');
  await openDialogs(tab, stop, { 'Replay events': 'Replay events' });
  await tab.follow('All webhooks');
  await tab.see('Missed events');
  await stop('Webhooks');
}

import t from 'tap';
import { startBrowser } from '../support/browser.js';
import { must } from '../support/client.js';
import { addReceiver, startEndpoint, verified } from '../support/events.js';
import { logInElsewhere, loseResponse, openTab, startSite } from '../support/pages.js';
import { eventually } from '../support/processes.js';

const [site, browser] = await Promise.all([
  startSite(t, { STAFF_SECOND_FACTOR: 'optional', OUTBOUND_ALLOW: '127.0.0.1' }),
  startBrowser(t),
]);
const staff = await site.addUser({ staff: true });

// The tests share one tab, and the reverification window that the first one opens.
const tab = await openTab(t, browser, site, { timezoneId: 'Asia/Kolkata' });
await logInElsewhere(tab, site, staff);
t.beforeEach(() => site.sql('DELETE FROM webhooks'));

const { token } = staff;
const listWebhooks = async () => must(await site.call('GET /api/webhooks', { token })).items;
const stored = async () => (await listWebhooks())[0];
const until = (isReady) => eventually(async () => isReady(await stored()));
const openGroup = (name) => tab.front.getByText(name, { exact: true }).click();
const deliveries = tab.find('region', 'Recent deliveries').getByRole('listitem');

const failLogin = () =>
  site.call('POST /api/login', { body: { username: 'nobody', password: 'not a password' } });

async function sendTest(result) {
  await tab.press('Send test');
  await tab.front.getByRole('status').filter({ hasText: result }).waitFor();
}

t.test('staff add a webhook, test it, edit it, rotate its secret and remove it', async (t) => {
  const endpoint = await startEndpoint(t);
  const { host, origin } = new URL(endpoint.url);
  await tab.open('/admin/webhooks');
  await tab.see('No webhooks yet');
  await tab.press('Add webhook');
  await tab.field(/^Only some events/).check();
  await tab.submit({ URL: `${endpoint.url}#fragment` });
  await tab.seeAlert('Choose at least one event');

  await openGroup('Accounts');
  await tab.field(/^user\.created/).check();
  await tab.field(/^user\.\*/).check();
  await openGroup('Sessions and tokens');
  await tab.field(/^session\.ended/).check();
  await tab.submit({});
  await tab.prove();
  await tab.front.locator('[aria-invalid=true]:focus').waitFor();
  t.equal(await tab.focused(), 'URL');
  await tab.submit({ URL: ` ${endpoint.url} ` });
  await tab.prove();
  const [first] = await tab.saveSecret();
  await tab.seeHeading(host);
  t.hasStrict(await stored(), { url: endpoint.url });
  t.strictSame((await stored()).events, ['session.ended', 'user.*']);
  t.notMatch(await tab.page.title(), '/hook', 'the path may hold a secret');
  t.equal(await tab.find('link', 'Webhooks').getAttribute('aria-current'), 'page');

  await sendTest('accepted the test event. It responded with 204');
  t.equal(verified(first, endpoint.requests[0]).type, 'webhook.test');

  await tab.press('Edit settings');
  await site.sql(`UPDATE webhooks SET events = '{role.*}'`);
  await tab.submit({ URL: `${endpoint.url}2` });
  await tab.see(`${endpoint.url}2`);
  t.strictSame((await stored()).events, ['role.*'], 'a colleague’s change is kept');
  t.equal(await tab.front.getByText('the test event').count(), 0, 'it was for the old URL');
  await tab.press('Edit settings');
  await tab.see('Roles (all)');
  await tab.field(/^All events/).check();
  await tab.field(/^Send failed logins/).check();
  await tab.submit({});
  await tab.see('The settings are saved');
  t.strictSame((await stored()).events, ['*', 'login.failed']);

  await tab.press('Rotate secret');
  await tab.submit({});
  const [second] = await tab.saveSecret();
  await tab.see('The previous secret works until');
  endpoint.respond = ({ body }) => (JSON.parse(body).type === 'webhook.test' ? 500 : 204);
  await sendTest('did not accept the test event. It responded with 500');
  const failedTest = endpoint.requests.find(({ status }) => status === 500);
  for (const secret of [first, second]) t.ok(verified(secret, failedTest));

  const { id } = await stored();
  await tab.press('Remove webhook');
  await tab.confirm();
  await tab.see('No webhooks yet');
  await tab.open(`/admin/webhooks/${id}`);
  await tab.seeHeading('Webhook not found');
  await tab.follow('Audit');
  for (const sentence of [
    'was added, for “session.ended”, “user.*”',
    'got a new URL, and receives “role.*”',
    'was changed, and receives “*”, “login.failed”',
    'got a new secret',
    'was removed',
  ])
    await tab.see(`The webhook to “${origin}” ${sentence}`);
});

t.test('staff see why a webhook fails or is paused, resume it and replay it', async (t) => {
  const receiver = await addReceiver(t, site, { events: ['login.failed'], respond: () => 503 });
  await failLogin();
  await until(({ state }) => state === 'failing');
  await tab.follow('Webhooks');
  const row = tab.front.getByRole('link', { name: receiver.url });
  t.match(await row.textContent(), /Failing.*1 event waiting.*responded with 503/);
  await row.click();
  await tab.see('has been failing since');
  t.match(await deliveries.textContent(), /login.failed Pending.*\d attempt.*within a minute.*503/);

  receiver.respond = () => 410;
  await tab.press('Retry now');
  await tab.see('The events are being retried');
  await until(({ state }) => state === 'paused');
  await tab.press('Refresh deliveries');
  await tab.see('Next attempt after resuming');
  await tab.see('The endpoint responded with 410 Gone. Nothing is sent');
  await tab.follow('All webhooks');
  t.match(await row.textContent(), /Paused.*410 Gone/);
  await row.click();

  receiver.respond = () => 204;
  await tab.press('Resume');
  await tab.find('button', 'Resume').waitFor({ state: 'detached' });
  await tab.see('An earlier attempt failed. It responded with 410');

  await site.sql('UPDATE webhooks SET missed_at = created_at');
  await tab.press('Refresh deliveries');
  await tab.see('Some events expired before they were sent');
  await tab.press('Replay events');
  await tab.fill({ From: '2999-01-01T00:00' });
  t.notOk(await tab.field('From').evaluate((field) => field.validity.valid), 'not the future');
  await tab.submit({ From: '2020-01-01T05:30' });
  await tab.front.getByText('Some events expired').waitFor({ state: 'detached' });
  const [event, again] = await receiver.until(2);
  t.equal(again.data.id, event.data.id);
  const replay = await site.service.db.auditEvent.findFirst({
    where: { action: 'webhook.replayed' },
  });
  t.equal(replay.details.since, '2020-01-01T00:00:00.000Z', 'the time is in the viewer’s zone');
  await tab.press('Replay events');
  await tab.submit({ From: '' });
  await receiver.until(3);

  await tab.follow('Audit');
  await tab.see(
    /^The webhook to “http:[^”]+” was paused because its endpoint responded with 410 Gone$/,
  );
  await tab.see('” was resumed');
  await tab.see(/had its events replayed from .*2020.*5:30/);
});

t.test('deliveries are paged and filtered, and failed ones are pointed out', async (t) => {
  const { id } = await addReceiver(t, site, { events: ['backup.restored'] });
  await site.sql(
    `INSERT INTO webhook_deliveries (id, webhook_id, seq, event_id, type, state, attempts, attempted_at, error)
     SELECT gen_random_uuid(), $1, -n, 'evt_' || n, 'backup.restored',
       CASE WHEN n <= 2 THEN 'failed' ELSE 'delivered' END, 80, now() - n * interval '1 hour',
       CASE WHEN n <= 2 THEN 'It responded with 422.' END
     FROM generate_series(1, 12) AS n`,
    [id],
  );
  await tab.open(`/admin/webhooks/${id}`);
  await tab.see('2 events failed for three days');
  await tab.find('button', 'Retry now').waitFor();
  await tab.press('Next page');
  await tab.see('11–12 of 12');
  await tab.field('State').selectOption('Failed');
  await tab.see('It responded with 422');
  t.match(await deliveries.allTextContents(), [/Failed.*80 attempts.*evt_1/, /evt_2/]);
  t.equal(await deliveries.count(), 2);
  await tab.field('State').selectOption('Pending');
  await tab.see('No pending deliveries');
});

t.test('if the response with the secret is lost, the page says how to get one', async (t) => {
  const { url } = await startEndpoint(t);
  await tab.follow('Webhooks');
  await tab.see('No webhooks yet');
  await tab.press('Add webhook');
  await loseResponse(tab.page, '**/api/webhooks');
  await tab.submit({ URL: url });
  await tab.seeAlert('If the webhook is listed, rotate its secret');
  t.strictSame((await stored()).events, ['*'], 'by default, failed logins are not sent');
});

import { skipLeaseWait, startApp } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { addReceiver } from '../support/events.js';
import { eventually } from '../support/processes.js';

/** Starts the app, and returns it with helpers that add a webhook and manage it as staff. */
export async function startWebhookApp(root) {
  const api = await startApp(root, {
    OUTBOUND_ALLOW: '127.0.0.1',
    STAFF_SECOND_FACTOR: 'optional',
  });
  await skipLeaseWait(api);
  const staff = await api.addUser({ staff: true });

  const receive = (t, respond) => addReceiver(t, api, { events: ['user.*'], respond });
  const get = async ({ id }, path = '') =>
    must(await api.call(`GET /api/webhooks/${id}${path}`, staff));
  const post = async ({ id }, path, body) =>
    must(
      await api.call(`POST /api/webhooks/${id}/${path}`, {
        ...staff,
        body: { password: PASSWORD, ...body },
      }),
    );
  const untilWebhook = (receiver, test) =>
    eventually(async () => {
      const webhook = await get(receiver);
      return test(webhook) && webhook;
    });
  return { api, receive, get, post, untilWebhook };
}

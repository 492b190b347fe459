import { type Command, Option } from 'commander';
import { OPERATOR } from '#domain/actors/actor.js';
import { numberWaiting } from '#domain/events/numbering.js';
import {
  DELIVERY_STATES,
  type DeliveryState,
  listDeliveries,
  listWebhooks,
  showWebhook,
} from '#domain/events/webhooks/directory.js';
import { replayWebhook, resumeWebhook } from '#domain/events/webhooks/resending.js';
import { testWebhook } from '#domain/events/webhooks/testing.js';
import {
  addWebhook,
  removeWebhook,
  rotateWebhookSecret,
  updateWebhook,
  type WebhookChanges,
} from '#domain/events/webhooks/webhooks.js';
import { run } from './run.js';
import { overlapOption, parseTimeFlag } from './time-options.js';
import { showAll, showDeliveries, showOne, showSecret } from './webhook-output.js';

const SENT_BY_SERVER = 'The events are queued. They are sent only while a server is running.';

const eventsOption = (more = ''): Option =>
  new Option(
    '--events <list>',
    `the types to send, in quotes, such as 'user.*,session.ended'. No wildcard matches login.failed${more}`,
  ).argParser((text, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    ...text.split(',').map((type) => type.trim()),
  ]);

function addSettingCommands(group: Command): void {
  group
    .command('add <url>')
    .description('add a webhook, and print its id and secret (shown only once)')
    .addOption(eventsOption(' (default: *)'))
    .action((url: string, { events }: WebhookChanges, command: Command) =>
      run(command, async (service) =>
        showSecret(await addWebhook(service, OPERATOR, { url, events })),
      ),
    );

  group
    .command('list')
    .description('list the webhooks')
    .action((_options: object, command: Command) =>
      run(command, async (service) => {
        // With no server running, new events would otherwise be missing from the backlogs.
        await numberWaiting(service);
        return showAll(await listWebhooks(service));
      }),
    );

  group
    .command('show <id>')
    .description("show a webhook's settings and state")
    .action((id: string, _options: object, command: Command) =>
      run(command, async (service) => {
        await numberWaiting(service);
        return showOne(await showWebhook(service.db, id));
      }),
    );

  group
    .command('update <id>')
    .description("change a webhook's URL or events. It keeps its secret and its backlog")
    .option('--url <url>', 'where to send the events')
    .addOption(eventsOption())
    .action((id: string, changes: WebhookChanges, command: Command) =>
      run(command, async (service) => showOne(await updateWebhook(service, OPERATOR, id, changes))),
    );

  group
    .command('rotate <id>')
    .description('give a webhook a new secret, and print it (shown only once)')
    .addOption(overlapOption())
    .action((id: string, { overlap }: { overlap: number }, command: Command) =>
      run(command, async (service) =>
        showSecret(await rotateWebhookSecret(service, OPERATOR, id, overlap)),
      ),
    );

  group
    .command('remove <id>')
    .description('remove a webhook, and drop its backlog')
    .action((id: string, _options: object, command: Command) =>
      run(command, async (service) => {
        await removeWebhook(service, OPERATOR, id);
        return { json: { id }, lines: [`Removed the webhook ${id}.`] };
      }),
    );
}

function addDeliveryCommands(group: Command): void {
  group
    .command('test <id>')
    .description('send a webhook.test event, and fail unless the endpoint accepts it')
    .action((id: string, _options: object, command: Command) =>
      run(command, async (service) => {
        const delivery = await testWebhook(service, OPERATOR, id);
        if (delivery.error) throw new Error(`The test event was not delivered: ${delivery.error}`);
        return {
          json: delivery,
          lines: [`The endpoint responded with ${String(delivery.status)}.`],
        };
      }),
    );

  group
    .command('deliveries <id>')
    .description('list the 50 most recent deliveries, and why each failed')
    .addOption(new Option('--state <state>', 'only those in this state').choices(DELIVERY_STATES))
    .action((id: string, options: { state?: DeliveryState }, command: Command) =>
      run(command, async (service) =>
        showDeliveries((await listDeliveries(service, id, options)).items),
      ),
    );

  group
    .command('resume <id>')
    .description('end any pause, and retry every undelivered event now')
    .action((id: string, _options: object, command: Command) =>
      run(command, async (service) =>
        showOne(await resumeWebhook(service, OPERATOR, id), SENT_BY_SERVER),
      ),
    );

  group
    .command('replay <id>')
    .description('resume the webhook, and send earlier events again under their original ids')
    .option(
      '--since <time>',
      'from this date or time, or a duration such as 24h ago (default: when the webhook was added)',
      parseTimeFlag,
    )
    .action((id: string, { since }: { since?: Date }, command: Command) =>
      run(command, async (service) =>
        showOne(await replayWebhook(service, OPERATOR, id, since), SENT_BY_SERVER),
      ),
    );
}

export function addWebhookCommands(program: Command): void {
  const group = program.command('webhook').description('manage the URLs that events are sent to');
  addSettingCommands(group);
  addDeliveryCommands(group);
}

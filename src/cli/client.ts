import type { Command } from 'commander';
import { OPERATOR } from '#domain/actors/actor.js';
import {
  addClient,
  type ClientWithSecret,
  removeClient,
  rotateSecret,
  updateClient,
} from '#domain/clients/clients.js';
import { findClientByName, listClients } from '#domain/clients/directory.js';
import type { Service } from '#platform/service.js';
import {
  addClearingOptions,
  addSettingOptions,
  describeSettings,
  settingsIn,
} from './client-options.js';
import { formatRows, list, type Output, run } from './run.js';
import { overlapOption } from './time-options.js';

type Options = Record<string, unknown>;

/** The values to put in the client's own settings. */
function credentialRows(
  { settings }: Service,
  { client_id, client_secret, type }: ClientWithSecret,
): [string, string | undefined][] {
  const issuer = type === 'backend' ? undefined : settings.publicUrl;
  return [
    ['client_id', client_id],
    ['client_secret', client_secret],
    ['issuer', issuer],
    ['discovery', issuer && `${issuer}/.well-known/openid-configuration`],
  ];
}

function showCredentials(service: Service, client: ClientWithSecret): Output {
  const lines = formatRows(credentialRows(service, client));
  if (client.client_secret) lines.push('The secret cannot be shown again.');
  if (client.previousSecretExpiresAt)
    lines.push(`The previous secret works until ${client.previousSecretExpiresAt.toISOString()}.`);
  return { json: client, lines };
}

const showSettings = (service: Service, client: ClientWithSecret): Output => ({
  json: client,
  lines: formatRows([
    ['name', client.name],
    ['type', client.type],
    ...credentialRows(service, client),
    ...describeSettings(client),
    ['previous secret until', client.previousSecretExpiresAt?.toISOString()],
  ]),
});

export function addClientCommands(program: Command): void {
  const group = program
    .command('client')
    .description('manage clients: apps that users log in to, and backends that check tokens');

  addSettingOptions(group.command('add <name>'))
    .description(
      'add an app or, with no --redirect-uri, a backend, and print its id and secret (shown only once)',
    )
    .option('--public', 'for a single-page, mobile or command-line app, which has no secret')
    .action((name: string, options: Options & { public?: boolean }, command: Command) =>
      run(command, async (service) => {
        const settings = { ...settingsIn(options), public: options.public };
        return showCredentials(service, await addClient(service, OPERATOR, name, settings));
      }),
    );

  group
    .command('list')
    .description('list the clients')
    .action((_options: object, command: Command) =>
      run(command, async (service) =>
        list(await listClients(service), {
          NAME: (client) => client.name,
          CLIENT_ID: (client) => client.client_id,
          CREATED: (client) => client.createdAt,
          TYPE: (client) => client.type,
        }),
      ),
    );

  group
    .command('show <name>')
    .description("show a client's settings")
    .action((name: string, _options: object, command: Command) =>
      run(command, async (service) => showSettings(service, await findClientByName(service, name))),
    );

  addClearingOptions(addSettingOptions(group.command('update <name>')))
    .description('change the settings that are given. A repeatable flag replaces its whole list')
    .option('--name <name>', 'rename the client')
    .action((name: string, options: Options & { name?: string }, command: Command) =>
      run(command, async (service) => {
        const { client_id: id } = await findClientByName(service, name);
        const changes = { ...settingsIn(options), name: options.name };
        return showSettings(service, await updateClient(service, OPERATOR, id, changes));
      }),
    );

  group
    .command('rotate <name>')
    .description('give a client a new secret, and print it (shown only once)')
    .addOption(overlapOption())
    .action((name: string, { overlap }: { overlap: number }, command: Command) =>
      run(command, async (service) => {
        const { client_id: id } = await findClientByName(service, name);
        return showCredentials(service, await rotateSecret(service, OPERATOR, id, overlap));
      }),
    );

  group
    .command('remove <name>')
    .description('remove a client, and end its grants')
    .action((name: string, _options: object, command: Command) =>
      run(command, async (service) => {
        await removeClient(service, OPERATOR, (await findClientByName(service, name)).client_id);
        return { json: { name }, lines: [`Removed the client ${name}.`] };
      }),
    );
}

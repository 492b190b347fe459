import type { Command } from 'commander';
import { getUser } from '#domain/accounts/users.js';
import { OPERATOR } from '#domain/actors/actor.js';
import {
  addClient,
  type ClientWithSecret,
  removeClient,
  updateClient,
} from '#domain/clients/clients.js';
import { allSelfRegistered, findClientByName, listClients } from '#domain/clients/directory.js';
import { rotateSecret } from '#domain/clients/secret-rotation.js';
import { rolesAllow } from '#domain/permissions/roles.js';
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
  { client_id, client_secret, type, user_id }: ClientWithSecret,
): [string, string | undefined][] {
  const issuer = type === 'backend' ? undefined : settings.publicUrl;
  return [
    ['client_id', client_id],
    ['client_secret', client_secret],
    ['user_id', user_id],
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

/** For a machine, names its account, and warns of the scopes that its tokens would not get. */
async function withAccountAdvice(
  service: Service,
  { user_id, scopes = [] }: ClientWithSecret,
  output: Output,
): Promise<Output> {
  if (!user_id) return output;
  const { username, roles } = await getUser(service, user_id);
  const lacking = scopes.filter((scope) => !rolesAllow(service.settings, roles, scope));
  output.lines.push(`Its service account is the user ${username}.`);
  if (lacking.length > 0)
    output.lines.push(
      `Its tokens lack ${lacking.join(', ')} until a role allows that. Run: sessiond role grant ${username} ROLE`,
    );
  return output;
}

const showSettings = (service: Service, client: ClientWithSecret): Promise<Output> =>
  withAccountAdvice(service, client, {
    json: client,
    lines: formatRows([
      ['name', client.name],
      ['type', client.type],
      ...credentialRows(service, client),
      ['document', client.documentUrl ?? undefined],
      ['last approved', client.approvedAt?.toISOString()],
      ...describeSettings(client),
      ['previous secret until', client.previousSecretExpiresAt?.toISOString()],
    ]),
  });

export function addClientCommands(program: Command): void {
  const group = program
    .command('client')
    .description(
      'manage clients: apps that users log in to, machines, and backends that check tokens',
    );

  addSettingOptions(group.command('add <name>'))
    .description(
      'add an app (with --redirect-uri or --device), a machine or else a backend, and print its id and secret (shown only once)',
    )
    .option('--public', 'for a single-page, mobile or command-line app, which has no secret')
    .option('--machine', 'for a job or service that gets tokens for itself, with no user')
    .action(
      (
        name: string,
        options: Options & { public?: boolean; machine?: boolean },
        command: Command,
      ) =>
        run(command, async (service) => {
          const settings = {
            ...settingsIn(options),
            public: options.public,
            machine: options.machine,
          };
          const client = await addClient(service, OPERATOR, name, settings);
          return withAccountAdvice(service, client, showCredentials(service, client));
        }),
    );

  group
    .command('list')
    .description('list the clients, with the self-registered ones last')
    .action((_options: object, command: Command) =>
      run(command, async (service) =>
        list([...(await listClients(service)), ...(await allSelfRegistered(service))], {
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
    .description("remove a client, end its grants, and delete a machine's account")
    .action((name: string, _options: object, command: Command) =>
      run(command, async (service) => {
        await removeClient(service, OPERATOR, (await findClientByName(service, name)).client_id);
        return { json: { name }, lines: [`Removed the client ${name}.`] };
      }),
    );
}

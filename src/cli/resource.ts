import type { Command } from 'commander';
import { OPERATOR } from '#domain/actors/actor.js';
import { addResource, listResources, removeResource } from '#domain/clients/resources.js';
import { append } from './list-options.js';
import { list, run } from './run.js';

const describeScopes = (scopes: string[]): string => scopes.join(', ') || 'none';

export function addResourceCommands(program: Command): void {
  const group = program
    .command('resource')
    .description('manage the APIs, such as MCP servers, that self-registered clients may ask for');

  group
    .command('add <uri>')
    .description('list a resource or, if it is listed already, replace its scopes')
    .option(
      '--scope <scope>',
      'a scope from APP_SCOPES that clients may ask for (repeatable)',
      append,
    )
    .action((uri: string, { scope = [] }: { scope?: string[] }, command: Command) =>
      run(command, async (service) => {
        const resource = await addResource(service, OPERATOR, uri, scope);
        const lines = [
          `Self-registered clients may ask for ${uri}. Its scopes: ${describeScopes(resource.scopes)}.`,
        ];
        if (resource.previousScopes)
          lines.push(`They replace: ${describeScopes(resource.previousScopes)}.`);
        const { isOpen, hosts } = service.settings.clientRegistration;
        if (!isOpen && hosts.length === 0)
          lines.push('No client can register itself until CLIENT_REGISTRATION is set.');
        return { json: resource, lines };
      }),
    );

  group
    .command('list')
    .description('list the resources')
    .action((_options: object, command: Command) =>
      run(command, async ({ db }) =>
        list(await listResources(db), {
          URI: ({ uri }) => uri,
          SCOPES: ({ scopes }) => scopes.join(',') || null,
          CREATED: ({ createdAt }) => createdAt,
        }),
      ),
    );

  group
    .command('remove <uri>')
    .description(
      "remove a resource, which stops self-registered clients' tokens for it until it is added again",
    )
    .action((given: string, _options: object, command: Command) =>
      run(command, async (service) => {
        const { uri } = await removeResource(service, OPERATOR, given);
        return { json: { uri }, lines: [`Removed the resource ${uri}.`] };
      }),
    );
}

import type { Command } from 'commander';
import { OPERATOR } from '#domain/actors/actor.js';
import { listOAuthKeys, rotateOAuthKey } from '#domain/keys/oauth-keys.js';
import { revokeKey } from '#domain/keys/revocation.js';
import { listKeys, rotateKey } from '#domain/keys/signing-keys.js';
import { clearProgress, showProgress } from './progress.js';
import { list, plural, run } from './run.js';

export function addKeyCommands(program: Command): void {
  const group = program.command('key').description('manage the keys that sign tokens');

  group
    .command('list')
    .description('list the signing keys and their ids (KID)')
    .action((_options: object, command: Command) =>
      run(command, async (service) =>
        list([...(await listKeys(service)), ...(await listOAuthKeys(service))], {
          KID: (key) => key.kid,
          STATE: (key) => key.state,
          SESSIONS: (key) => key.liveSessions,
          SIGNS_FROM: (key) => key.activatesAt,
          ALG: (key) => key.alg,
        }),
      ),
    );

  group
    .command('rotate')
    .description(
      'create keys that take over signing in about five minutes, without ending any sessions',
    )
    .action((_options: object, command: Command) =>
      run(command, async (service) => {
        const oauthKid = await rotateOAuthKey(service, OPERATOR);
        const key = await rotateKey(service, OPERATOR);
        const lines = [
          `Published ${key.kid}. It starts signing tokens at ${key.activatesAt.toISOString()}.`,
        ];
        if (!oauthKid) return { json: key, lines };
        lines.push(`Published ${oauthKid}, which starts signing OAuth tokens by the same time.`);
        return { json: { ...key, oauthKid }, lines };
      }),
    );

  group
    .command('revoke <kid>')
    .description('revoke a key immediately, and end every session that it signed')
    .action((kid: string, _options: object, command: Command) =>
      run(command, async (service) => {
        const count = await revokeKey(service, OPERATOR, kid, (deleted) =>
          showProgress('Its tokens no longer work. Sessions deleted:', deleted),
        ).finally(clearProgress);
        return {
          json: { kid, count },
          lines: [`Revoked ${kid} and ended ${plural(count, 'session')}.`],
        };
      }),
    );
}

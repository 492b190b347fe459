import t from 'tap';
import { startApp } from '../support/app.js';
import { must, PASSWORD } from '../support/client.js';
import { addUserByCommand, sessiond } from '../support/processes.js';

const { env, call, logIn, sql } = await startApp(t);

t.test('user add can set a display name, and mark the email address as verified', async (t) => {
  const plain = await addUserByCommand(env, 'bob', '--email', 'bob@example.com');
  t.hasStrict(plain, { displayName: null, verifiedAt: null });

  const flags = ['--email', 'ada@example.com', '--verified', '--display-name', ' Ada King '];
  const { id } = await addUserByCommand(env, 'ada', ...flags);
  const { token } = must(await logIn('ada'));
  t.match(must(await call('GET /api/users/me', { token })), {
    displayName: /^Ada King$/,
    verifiedAt: String,
  });
  const audit = await sql(
    `SELECT action FROM audit_events WHERE user_id = $1 AND action LIKE 'user.%' ORDER BY id`,
    [id],
  );
  t.strictSame(audit, [{ action: 'user.created' }, { action: 'user.email_verified' }]);
  t.match((await sessiond(['user', 'list'], env)).stdout, / NAME\n.* Ada King\n.* bob .* -\n$/);
});

t.test('user add rejects --verified with no email address, and an invalid name', async (t) => {
  const add = (...flags) =>
    sessiond(['user', 'add', 'eve', '--password-stdin', ...flags], env, { input: PASSWORD });
  t.match(await add('--verified'), { code: 1, stderr: /--verified needs --email/ });
  t.match(await add('--display-name', 'a\nb'), { code: 1, stderr: /A display name must be/ });
  t.strictSame(await sql(`SELECT id FROM users WHERE username = 'eve'`), []);
});

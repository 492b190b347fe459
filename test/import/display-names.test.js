import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { setDisplayName } from '#domain/accounts/changes.js';
import { OPERATOR } from '#domain/actors/actor.js';
import { exportUsers } from '#transfer/export/export.js';
import { startApp } from '../support/app.js';
import { tempFolder } from '../support/databases.js';
import { BCRYPT, mustImport, read } from '../support/imports.js';

const email = 'ada@example.com';

/** The first user's display name, followed by any problems and warnings. */
async function nameIn(content, options) {
  const { users, problems, warnings } = await read(content, options);
  return [users[0].displayName, ...problems, ...warnings];
}

const nameOf = (row, options) => nameIn([{ email, ...row }], options);

t.test("a name is read from the usual columns and from each system's own", async (t) => {
  const parts = { first_name: 'Ada', last_name: 'King' };
  const supabase = { aud: 'authenticated', role: 'authenticated' };
  for (const row of [
    { name: 'No', 'Display Name': ' Ada King ', ...parts, last_name: 'No' },
    { display_name: 'NULL', full_name: 'Ada King', first_name: 'No' },
    { first_name: '', surname: 'Ada King' },
    { username: 'ada', password_hash: BCRYPT, name: 'Ada King' },
    { user_id: 'auth0|1', name: email, nickname: 'ada', given_name: 'Ada', family_name: 'King' },
    { password_hasher: 'bcrypt', ...parts },
    { localId: 'A1', displayName: 'Ada King' },
    { realmRoles: [], enabled: true, firstName: 'Ada', lastName: 'King' },
    { raw_user_meta_data: '{"name": "No", "full_name": "Ada King"}' },
    { ...supabase, user_metadata: { name: null, ...parts } },
  ])
    t.strictSame(await nameOf(row), ['Ada King'], JSON.stringify(row));

  const django = [{ model: 'auth.user', pk: 1, fields: { email, password: '!', ...parts } }];
  t.strictSame(await nameIn(django), ['Ada King']);
  const firebase = `A1,${email},true,,,"King, Ada"${','.repeat(18)}1700000000000,,,,\n`;
  t.strictSame(await nameIn(firebase), ['King, Ada']);
  t.strictSame(await nameOf({ first_name: 'Nan', last_name: 'Null' }), ['Nan Null']);
});

t.test('a name is never a username, and a username is never a name', async (t) => {
  const namesOf = async (row, map) => {
    const [{ username, nameFrom, displayName }] = (await read([row], { map })).users;
    return [username ?? nameFrom, displayName];
  };
  t.strictSame(await namesOf({ name: 'al', email }), [email, 'al']);
  t.strictSame(await namesOf({ name: 'al', email }, ['username=name']), ['al', undefined]);
  t.strictSame(await namesOf({ uid: 1, name: 'al', mail: email, pass: '' }), ['al', undefined]);
  const noted = `login,email,notes\nemail,name,surname\nal,${email},\n`;
  t.match((await read(noted)).users.at(-1), { username: 'al' }, 'names do not suggest a header');
});

t.test('--map chooses, joins or ignores the columns', async (t) => {
  const row = { name: 'No', sei: '山田', profile: { mei: '太郎' } };
  const map = ['display_name=sei', 'display_name=profile.mei'];
  t.strictSame(await nameOf(row, { map }), ['山田 太郎']);
  t.strictSame(await nameOf(row, { map: ['display_name='] }), [undefined]);
  t.match(await read([{ email, ...row }], { map }), { ignored: ['name'] });
});

t.test('a bad name is cleaned or left out, and its user is imported', async (t) => {
  t.strictSame(await nameOf({ name: '\u202aAda\r\nKing\u202c' }), ['Ada King']);
  for (const name of ['a'.repeat(129), 'a\0b', '\ud800', '\u200b', { first: 'Ada' }, true, BCRYPT])
    t.match(await nameOf({ name, password: '' }), [
      undefined,
      /^line 1: name .* It is left out\.$/,
    ]);

  const latin1 = Buffer.from(`email,first_name,last_name\n${email},José,King\n`, 'latin1');
  t.match(await nameIn(latin1), [undefined, /--encoding .* It is left out\.$/]);
  t.strictSame(await nameIn(latin1, { encoding: 'windows-1252' }), ['José King']);
});

t.test('any name survives an export and an import, and none becomes a formula', async (t) => {
  const names = [
    `x|${'id|'.repeat(20)}email|x`,
    ...['=1+1', '+1', '-1', '@SUM(A1)', '＝1', "'t Hooft", '"Al", Jr; x', '{"a":1,', '#1'],
    ...['a;=1+1;', "a;'=1", 'a;"=1', 'a; -1', "a;'b"],
    ...['NULL', 'None', email, BCRYPT, 'דנה\u200f', 'علی\u200cرضا', '😀'.repeat(128), null],
  ];
  const api = await startApp(t);
  const rows = names.map((_, at) => ({ id: `${100 + at}`, username: `user${at}` }));
  await mustImport(api, rows, { keepIds: true });
  for (const [at, { id }] of rows.entries())
    await setDisplayName(api.service, OPERATOR, id, names[at]);

  const file = join(tempFolder(t), 'users.csv');
  await exportUsers(api.service, file);
  const exported = readFileSync(file, 'utf8');
  t.notMatch(exported, /(^|[,;])[" ]*[-=+@＝]/m);

  await api.sql('DELETE FROM users');
  t.strictSame((await mustImport(api, exported)).warnings, []);
  const stored = await api.sql('SELECT username, display_name FROM users');
  t.strictSame(
    Object.fromEntries(stored.map(Object.values)),
    Object.fromEntries(rows.map(({ username }, at) => [username, names[at]])),
  );
});

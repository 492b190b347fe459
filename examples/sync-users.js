// A webhook receiver that keeps a table of users in step with sessiond. See docs/guides/sync-users.md.
// Add a webhook with `--events 'user.*,role.*,backup.restored'`, and put its secret in the
// environment variable WEBHOOK_SECRET. To fill the table with the users who already exist, stop the
// receiver and run `npx sessiond user list --json | node examples/sync-users.js --load`.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';

const { WEBHOOK_SECRET, TABLE_FILE = 'synced-users.json', PORT = 4000 } = process.env;

const MAX_BODY_BYTES = 1024 * 1024;

// A JSON file stands in for your database. It is read and written synchronously, so that two
// requests cannot interleave.
const readTable = () => (existsSync(TABLE_FILE) ? JSON.parse(readFileSync(TABLE_FILE)) : []);

function writeTable(rows) {
  // Renaming is atomic, so a crash cannot leave half a table.
  writeFileSync(`${TABLE_FILE}.new`, JSON.stringify(rows, null, 2), { flush: true, mode: 0o600 });
  renameSync(`${TABLE_FILE}.new`, TABLE_FILE);
}

function rowOf({ id, deleted, username, displayName, email, roles, bannedAt }, sequence) {
  // A deleted user keeps a row with no personal data, so that a late event cannot bring them back.
  if (deleted) return { id, sequence, deleted };
  return { id, sequence, deleted: false, username, displayName, email, roles, bannedAt };
}

/** Events can arrive twice, and in any order, so a row only ever moves to a higher sequence number. */
function storeUser(user, sequence) {
  const rows = new Map(readTable().map((row) => [row.id, row]));
  if (rows.has(user.id) && rows.get(user.id).sequence >= sequence) return;
  rows.set(user.id, rowOf(user, sequence));
  writeTable([...rows.values()]);
}

function handleEvent({ type, data }) {
  // `data.user` is the whole user, so the type does not matter, and a new type needs no new code.
  if (data.user) storeUser(data.user, data.sequence);
  console.log(`Received ${type}`);
  // No event says which changes a restore has undone.
  if (type === 'backup.restored')
    console.error('sessiond was restored from a backup. Stop this receiver, and run --load again.');
}

/** Returns the body's bytes, or null if there are too many. */
async function readBody(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) return null;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Returns the status to respond with. sessiond sends an event again until it gets a 2xx. */
async function receive(webhook, request) {
  const body = await readBody(request);
  if (!body) return 413;
  let event;
  try {
    // The signature covers the bytes as they were sent, so do not parse them first.
    event = webhook.verify(body, request.headers);
  } catch (error) {
    console.error(`Rejected a request: ${error.message}. Check WEBHOOK_SECRET.`);
    return 401;
  }
  handleEvent(event);
  return 204;
}

function serve() {
  if (!WEBHOOK_SECRET) throw new Error('Set WEBHOOK_SECRET to the secret of the webhook.');
  const webhook = new Webhook(WEBHOOK_SECRET);
  const server = createServer(async (request, response) => {
    const status = await receive(webhook, request).catch((error) => {
      console.error(error);
      return 500;
    });
    // After an error, part of the body may be unread, so the connection cannot be used again.
    response.writeHead(status, status === 204 ? {} : { connection: 'close' }).end();
  });
  server.listen(PORT, '127.0.0.1', () =>
    console.log(`Listening on http://127.0.0.1:${server.address().port}`),
  );
}

/** Replaces the table. Each row gets the sequence number 0, so any event overrides it. */
async function load() {
  const { items } = await json(process.stdin);
  writeTable(items.map((user) => rowOf(user, 0)));
}

if (process.argv.includes('--load')) await load();
else serve();

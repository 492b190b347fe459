// Reads the commands and settings in the guide to apps, so that tests run what a reader would copy.

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './databases.js';
import { freePort } from './postgres.js';
import { sessiondJson } from './processes.js';

const GUIDE = readFileSync(join(ROOT, 'docs/guides/log-in-to-apps.md'), 'utf8');
const BLOCKS = [...GUIDE.matchAll(/^```\w+\n(.*?)\n```/gms)].map(([, block]) => block);

/** Returns the guide's only code block that contains `text`. */
export function guideBlock(text) {
  const found = BLOCKS.filter((block) => block.includes(text));
  assert.equal(found.length, 1, `the guide has one block with "${text}"`);
  return found[0];
}

/** The arguments of the first `npx sessiond` command in a block. None may contain a space. */
export const argumentsIn = (block) =>
  /npx sessiond (.*)/.exec(block.replaceAll('\\\n', ''))[1].replaceAll("'", '').split(/ +/);

/**
 * Registers an app with the guide's `client add` command, and any more flags. Returns the app's
 * free `port`, its `url`, and `block`, which is `guideBlock` with this test's URLs and credentials.
 */
export async function registerApp(site, name, ...flags) {
  const port = await freePort();
  const command = guideBlock(`client add ${name} `);
  const [, portInGuide] = /127\.0\.0\.1(?::(\d+))?/.exec(command);
  const relocate = (text) =>
    text.replace(/(http:\/\/)?localhost:8000|(?<=127\.0\.0\.1:|--port )\d+/g, (found, scheme) => {
      if (found.includes('localhost')) return scheme ? site.url : new URL(site.url).host;
      return found === portInGuide ? port : found;
    });

  const client = await sessiondJson([...argumentsIn(relocate(command)), ...flags], site.env);
  const values = {
    YOUR_CLIENT_ID: client.client_id,
    YOUR_CLIENT_SECRET: client.client_secret,
    YOUR_RANDOM_SECRET: randomBytes(16).toString('hex'),
  };
  const block = (text) => relocate(guideBlock(text)).replace(/YOUR_\w+/g, (key) => values[key]);
  return { ...client, port, url: `http://127.0.0.1:${port}`, block };
}

import { chromium } from 'playwright-core';
import { findProgram } from './postgres.js';

/** A headless Chromium that can reach only loopback. */
export async function startBrowser(t) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM_PATH || findProgram('chromium'),
    args: [
      '--disable-quic',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.0.0.1',
    ],
  });
  t.teardown(() => browser.close());
  return browser;
}

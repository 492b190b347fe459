// Gets a machine's token with the libraries that jobs use. Each is given only the issuer's URL.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import * as oauth from 'openid-client';
import { spawnClean } from './processes.js';
import { PYTHON } from './programs.js';

const AUTHLIB_SCRIPT = `
import json, sys
import requests
from authlib.integrations.requests_client import OAuth2Session

issuer, client_id, client_secret, parameters = json.load(sys.stdin)
metadata = requests.get(issuer + "/.well-known/oauth-authorization-server").json()
session = OAuth2Session(client_id, client_secret)
tokens = session.fetch_token(metadata["token_endpoint"], grant_type="client_credentials", **parameters)
json.dump(tokens, sys.stdout)
`;

/** Each resolves to the token response's body. */
export const MACHINE_LIBRARIES = {
  async 'openid-client'(issuer, { client_id, client_secret }, parameters) {
    const config = await oauth.discovery(new URL(issuer), client_id, client_secret, undefined, {
      execute: [oauth.allowInsecureRequests],
    });
    return oauth.clientCredentialsGrant(config, parameters);
  },

  async Authlib(issuer, { client_id, client_secret }, parameters) {
    const child = spawnClean(PYTHON, ['-B', '-c', AUTHLIB_SCRIPT], {});
    child.stdin.end(JSON.stringify([issuer, client_id, client_secret, parameters]));
    const [stdout, stderr, [code]] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, 'close'),
    ]);
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout);
  },
};

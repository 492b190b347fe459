// A command-line tool that logs in through the browser. See docs/guides/log-in-to-apps.md.
//   node cli.js login [RESOURCE]   prints an access token
//   node cli.js logout TOKEN       revokes it
// Set the environment variables ISSUER and CLIENT_ID.
import { once } from 'node:events';
import { createServer } from 'node:http';
import * as oidc from 'openid-client';

const [command, argument] = process.argv.slice(2);
const { ISSUER, CLIENT_ID } = process.env;
if (!ISSUER || !CLIENT_ID || !(command === 'login' || (command === 'logout' && argument))) {
  console.error('Usage: ISSUER=URL CLIENT_ID=ID node cli.js login [RESOURCE] | logout TOKEN');
  process.exit(2);
}

const issuer = new URL(ISSUER);
const config = await oidc.discovery(issuer, CLIENT_ID, undefined, oidc.None(), {
  // The library requires HTTPS, which a sessiond on your own machine does not have.
  execute: issuer.hostname === 'localhost' ? [oidc.allowInsecureRequests] : [],
});

/** Resolves to the URL with which the browser comes back, and then stops the server. */
const receiveCallback = (server, redirectUri, state) =>
  new Promise((resolve) => {
    server.on('request', (request, response) => {
      const url = new URL(redirectUri);
      url.search = request.url.replace(/^[^?]*/, '');
      if (url.searchParams.get('state') !== state) return response.writeHead(404).end();
      response.end('You can close this tab.', () => server.close().closeAllConnections());
      resolve(url);
    });
  });

async function logIn(resource) {
  // With port 0, the operating system picks a free port.
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const redirectUri = `http://127.0.0.1:${server.address().port}/callback`;

  const [verifier, state] = [oidc.randomPKCECodeVerifier(), oidc.randomState()];
  const url = oidc.buildAuthorizationUrl(config, {
    redirect_uri: redirectUri,
    scope: 'openid profile email groups',
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
    state,
    ...(resource && { resource }),
  });
  console.error(`Open this URL in your browser:\n${url}`);

  const callback = await receiveCallback(server, redirectUri, state);
  const tokens = await oidc.authorizationCodeGrant(config, callback, {
    pkceCodeVerifier: verifier,
    expectedState: state,
  });
  const { preferred_username: username, name, email, groups } = tokens.claims();
  console.error(`Logged in: ${JSON.stringify({ username, name, email, groups })}`);
  console.log(tokens.access_token);
}

await (command === 'login' ? logIn(argument) : oidc.tokenRevocation(config, argument));

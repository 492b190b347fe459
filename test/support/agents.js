// Plays an MCP client with the official SDK, and the web server that describes such a client.

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { tempFolder } from './databases.js';

/**
 * Serves a client ID metadata document over https on loopback. Returns its `url`, and the `env`
 * that makes a process trust its certificate.
 */
export async function serveClientDocument(t, metadata) {
  const folder = tempFolder(t);
  const [key, cert] = ['key', 'cert'].map((name) => join(folder, name));
  const request = `req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=agent -addext subjectAltName=IP:127.0.0.1`;
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'pipe' });
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (_, response) =>
    response
      .writeHead(200, { 'content-type': 'application/json' })
      .end(JSON.stringify({ ...metadata, client_id: url })),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const url = `https://127.0.0.1:${server.address().port}/client.json`;
  return { url, env: { NODE_EXTRA_CA_CERTS: cert } };
}

/**
 * An MCP client that knows only its server's URL. `stored` has what the SDK saves, and the
 * `authorizationUrl` that it last asked to open. `streams` has a promise for each event stream that
 * it has opened, which resolves when the stream ends.
 */
export function createAgent(t, serverUrl, clientMetadata, clientMetadataUrl) {
  const [stored, streams] = [{}, []];
  const authProvider = {
    clientMetadata,
    clientMetadataUrl,
    redirectUrl: clientMetadata.redirect_uris[0],
    clientInformation: () => stored.client,
    saveClientInformation: (client) => (stored.client = client),
    tokens: () => stored.tokens,
    saveTokens: (tokens) => (stored.tokens = tokens),
    codeVerifier: () => stored.verifier,
    saveCodeVerifier: (verifier) => (stored.verifier = verifier),
    redirectToAuthorization: (url) => (stored.authorizationUrl = url.href),
    invalidateCredentials: () => delete stored.tokens,
  };

  async function watchStreams(url, options) {
    const response = await fetch(url, options);
    const isStream = response.headers.get('content-type') === 'text/event-stream';
    if (isStream && options.method === 'GET')
      streams.push(
        response
          .clone()
          .text()
          .catch(() => {}),
      );
    return response;
  }

  const newTransport = () =>
    new StreamableHTTPClientTransport(new URL(serverUrl), { authProvider, fetch: watchStreams });

  return {
    stored,
    streams,
    finishAuth: (code) => newTransport().finishAuth(code),
    async connect() {
      const client = new Client({ name: 'test', version: '1.0.0' });
      t.teardown(() => client.close());
      await client.connect(newTransport());
      return client;
    },
  };
}

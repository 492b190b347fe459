// An MCP server that keeps notes for each user, and is protected by the guard.
// docs/guides/mcp.md shows how to set it up and start it.
import { createServer } from 'node:http';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createGuard } from 'sessiond-client';
import { z } from 'zod';

const {
  SESSIOND_URL = 'http://localhost:8000',
  // Clients are sent here, so it must be sessiond's PUBLIC_URL.
  SESSIOND_PUBLIC_URL = SESSIOND_URL,
  PORT = 4000,
  RESOURCE_URI = `http://localhost:${PORT}/mcp`,
} = process.env;

const MAX_BODY_BYTES = 16_384;
const MAX_OPEN_REQUESTS_PER_USER = 20;
const MAX_NOTES_PER_USER = 100;
const MAX_NOTE_LENGTH = 500;
const MAX_USERS_WITH_NOTES = 1000;

const guard = createGuard({
  url: SESSIOND_URL,
  clientId: process.env.SESSIOND_CLIENT_ID,
  clientSecret: process.env.SESSIOND_CLIENT_SECRET,
});
const resource = guard.resource({
  uri: RESOURCE_URI,
  // Clients ask for these at first. Not every client can ask for another scope later.
  scopes: ['NOTES_READ', 'NOTES_WRITE'],
  issuer: SESSIOND_PUBLIC_URL,
  name: 'Notes',
});
const serveMetadata = resource.metadataMiddleware();
const endpoint = new URL(RESOURCE_URI);

// Both are keyed by user id, because a username can later belong to someone else.
const notes = new Map();
const openRequests = new Map();

const textResult = (text) => ({ content: [{ type: 'text', text }] });

/** Each request gets a server for its own user, so there is no MCP session for another to take over. */
function serverFor(user) {
  const server = new McpServer({ name: 'notes', version: '1.0.0' });
  server.registerTool('list_notes', { description: 'Lists your notes.' }, () =>
    textResult([`Notes of ${user.username}:`, ...(notes.get(user.id) ?? [])].join('\n')),
  );
  server.registerTool(
    'add_note',
    { description: 'Adds a note.', inputSchema: { text: z.string().max(MAX_NOTE_LENGTH) } },
    ({ text }) => {
      const own = notes.get(user.id) ?? [];
      if (own.length >= MAX_NOTES_PER_USER || (!own.length && notes.size >= MAX_USERS_WITH_NOTES))
        throw new Error('There is no room for another note.');
      notes.set(user.id, [...own, text]);
      return textResult('Added.');
    },
  );
  return server;
}

/** Scopes are checked before a tool runs, because only an HTTP error makes a client ask for more. */
function requirementsFor(body) {
  // Older versions of MCP allow an array of messages.
  const writes = [body].flat().some((message) => message?.params?.name === 'add_note');
  return { scope: writes ? ['NOTES_READ', 'NOTES_WRITE'] : ['NOTES_READ'] };
}

/** Returns null if the body is too long or is not JSON. The transport then rejects a POST. */
async function readJson(request) {
  try {
    let body = Buffer.alloc(0);
    for await (const chunk of request)
      if (body.length <= MAX_BODY_BYTES) body = Buffer.concat([body, chunk]);
    return body.length <= MAX_BODY_BYTES ? JSON.parse(body) : null;
  } catch {
    return null;
  }
}

function countRequest(userId, change) {
  const count = (openRequests.get(userId) ?? 0) + change;
  if (count > 0) openRequests.set(userId, count);
  else openRequests.delete(userId);
  return count;
}

async function serveMcp(request, response) {
  // MCP requires the Origin check. With the Host check, it keeps web pages out, even by DNS rebinding.
  const { host, origin = endpoint.origin, authorization } = request.headers;
  if (host !== endpoint.host || origin !== endpoint.origin)
    return response.writeHead(403).end(`Use ${RESOURCE_URI}, and not from a web page.`);
  if (request.url.split('?')[0] !== endpoint.pathname) return response.writeHead(404).end();

  const body = await readJson(request);
  const requirements = requirementsFor(body);
  const result = await resource.verify(authorization, requirements);
  if (result.status !== 200) {
    response.writeHead(result.status, { ...result.headers, 'content-type': 'application/json' });
    return response.end(JSON.stringify(result.body));
  }
  // If the caller disconnected during the check, the `close` event has already fired, and the
  // cleanup below would never run.
  if (response.destroyed) return;

  const { user } = result.body;
  response.on('close', () => countRequest(user.id, -1));
  if (countRequest(user.id, 1) > MAX_OPEN_REQUESTS_PER_USER) return response.writeHead(429).end();

  // Any response can be a stream. Closing the server ends it, and cancels a tool that is running.
  const server = serverFor(user);
  const watch = resource.watch(authorization, requirements);
  watch.addEventListener('abort', () => server.close());
  response.on('close', () => {
    watch.stop();
    server.close();
  });
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
  await server.connect(transport);
  await transport.handleRequest(request, response, body);
}

createServer((request, response) =>
  serveMetadata(request, response, () =>
    serveMcp(request, response).catch((error) => {
      console.error(error);
      response.destroy();
    }),
  ),
).listen(PORT, '127.0.0.1', () => console.log(`Listening on ${RESOURCE_URI}`));

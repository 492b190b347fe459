// A backend that asks sessiond about every request.
// Start sessiond with APP_SCOPES=REPORTS_READ:21 and APP_KILL_SWITCHES=REPORTS:100.
import { createServer } from 'node:http';

const { SESSIOND_URL = 'http://127.0.0.1:8000', PORT = 3000 } = process.env;
const VERIFY = `${SESSIOND_URL}/api/verify?scope=REPORTS_READ&switch=REPORTS`;
const UNAVAILABLE = { code: 'SERVICE_UNAVAILABLE_ERROR', message: 'Service Unavailable' };

// Any page may call: nothing opens without a token, which a browser never adds by itself.
const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': '*',
  'access-control-allow-headers': 'Authorization, Content-Type',
  'access-control-expose-headers': 'WWW-Authenticate',
};

const isPreflight = ({ method, headers }) =>
  method === 'OPTIONS' && headers.origin && headers['access-control-request-method'];

async function verify(authorization = '') {
  try {
    const answer = await fetch(VERIFY, {
      headers: { authorization },
      signal: AbortSignal.timeout(6000),
    });
    const challenge = answer.headers.get('www-authenticate');
    return { status: answer.status, challenge, body: await answer.json() };
  } catch {
    // No answer is never a pass. Nor is it a 401, which would make clients drop a good token.
    return { status: 503, body: UNAVAILABLE };
  }
}

createServer(async (request, response) => {
  if (isPreflight(request)) return response.writeHead(204, CORS).end();
  const { status, challenge, body } = await verify(request.headers.authorization);
  if (challenge) response.setHeader('www-authenticate', challenge);
  response.writeHead(status, { ...CORS, 'content-type': 'application/json' });
  response.end(JSON.stringify(status === 200 ? { reportsFor: body.user.username } : body));
}).listen(PORT, '127.0.0.1', () => console.log(`Listening on http://127.0.0.1:${PORT}`));

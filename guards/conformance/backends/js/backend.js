// The JavaScript guard's backend for the conformance suite.
import { createServer } from 'node:http';

// The mutation test names a changed copy of the guard.
const { createGuard } = await import(process.env.GUARD_MODULE ?? 'sessiond-client');

const guard = createGuard({
  url: process.env.SESSIOND_URLS.split(','),
  clientId: process.env.SESSIOND_CLIENT_ID,
  clientSecret: process.env.SESSIOND_CLIENT_SECRET,
  cacheSize: Number(process.env.CACHE_SIZE),
});

const realNow = Date.now;
let clockOffsetMs = 0;
Date.now = () => realNow() + clockOffsetMs;

function requirementsIn(query) {
  const requirements = {};
  for (const key of ['scope', 'role', 'switch'])
    if (query.has(key)) requirements[key] = query.getAll(key);
  for (const key of ['staff', 'mfa', 'sessions'])
    if (query.has(key)) requirements[key] = query.get(key) === 'true';
  if (query.has('audience')) requirements.audience = query.get('audience');
  return requirements;
}

function streamUntil(watch, response) {
  response.on('close', watch.stop).write('open\n');
  watch.addEventListener('abort', () => response.end(`${watch.reason.code}\n`));
}

createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://backend');
  if (pathname === '/clock') {
    clockOffsetMs += Number(searchParams.get('ms'));
    return response.end();
  }
  const requirements = requirementsIn(searchParams);
  const isBrowser = /^(\/watch)?\/browser/.test(pathname);
  const check = isBrowser ? guard.browserMiddleware(requirements) : guard.middleware(requirements);
  check(request, response, () => {
    if (pathname === '/watch/browser')
      return streamUntil(guard.watchBrowser(request, requirements), response);
    if (pathname === '/watch/token')
      return streamUntil(guard.watch(request.headers.authorization, requirements), response);
    response.setHeader('content-type', 'application/json').end(JSON.stringify(request.auth));
  });
}).listen(process.env.PORT, '127.0.0.1');

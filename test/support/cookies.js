import { must, PASSWORD } from './client.js';

export const OWN_PAGE = { 'x-requested-with': 'sessiond' };

export const NAVIGATION = { 'sec-fetch-mode': 'navigate', accept: 'text/html' };

export const setCookiesIn = ({ headers }) => [headers['set-cookie'] ?? []].flat();

/** The cookies of a login's answer: their values, and the headers that a browser would then send. */
export function jarOf(answer) {
  must(answer);
  const pairs = setCookiesIn(answer).map((line) => line.split(';')[0]);
  const [account, pass] = pairs.map((pair) => pair.split('=')[1]);
  return {
    account,
    pass,
    sessionId: account.split('.')[1],
    page: { ...OWN_PAGE, cookie: pairs.join('; ') },
    app: { cookie: pairs[1] },
  };
}

export const logInByCookie = ({ call }, { username }, more) =>
  call('POST /api/login', {
    headers: OWN_PAGE,
    body: { username, password: PASSWORD, cookie: true, ...more },
  });

export const addBrowser = async (api, user, more) => jarOf(await logInByCookie(api, user, more));

/** How a proxy describes a browser's request. */
export function forwarded(method, url) {
  const { protocol, host, pathname, search } = new URL(url);
  return {
    'x-forwarded-method': method,
    'x-forwarded-proto': protocol.slice(0, -1),
    'x-forwarded-host': host,
    'x-forwarded-uri': pathname + search,
  };
}

// The rules for browser requests that need a failing sessiond. browser-cases.json has the others.
import assert from 'node:assert/strict';
import { fakeCookie, LOGIN_URL, TEMPORARY_FAILURE } from './script.js';
import { failWith } from './server.js';

const NAVIGATION = { 'sec-fetch-mode': 'navigate' };

export default {
  async 'browsers: an outage is never a redirect or a 403'({ script, server, backend }) {
    const [valid, unknown] = [script.addCookie(), fakeCookie()];
    const cookie = `sessiond_pass=${valid}; sessiond_pass=${unknown}`;
    const failUnknown = (call) => {
      const answers = call.reply.answers.map((each) => (each.session ? each : TEMPORARY_FAILURE));
      call.send({ ...call.reply, answers });
    };
    for (const onCall of [failWith(502), failUnknown]) {
      server.onCall = onCall;
      for (const [method, headers] of [
        ['GET', NAVIGATION],
        ['GET', { ...NAVIGATION, cookie }],
        ['POST', { cookie, origin: 'https://other.example.com' }],
      ])
        assert.equal((await backend.call(`${method} /browser`, { headers })).status, 503);
    }
  },

  async 'browsers: without a proxy, the origin comes from the Host header'({ script, backend }) {
    const host = 'App.example.com:8080';
    const origin = 'http://app.example.com:8080';
    const { headers } = await backend.call('GET /browser/a', { headers: { ...NAVIGATION, host } });
    const [page, target] = headers.location.split('?return=');
    assert.deepEqual([page, decodeURIComponent(target)], [LOGIN_URL, `${origin}/browser/a`]);

    const cookie = `sessiond_pass=${script.addCookie()}`;
    const postFrom = async (from) =>
      (await backend.call('POST /browser', { headers: { host, cookie, origin: from } })).status;
    assert.deepEqual([await postFrom(origin), await postFrom(`${origin}1`)], [200, 403]);
  },
};

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './databases.js';
import { findProgram } from './postgres.js';
import { configFolder, startProgram } from './programs.js';

/** An example file as it is, but for its ports. */
const example = (name, { sessiond, port, backend = 3000, app = 3001 }) =>
  readFileSync(join(ROOT, 'examples', name), 'utf8').replace(
    /:(8000|3000|3001|8080)\b/g,
    (_, given) => `:${{ 8000: sessiond, 3000: backend, 3001: app, 8080: port }[given]}`,
  );

/** Each runs its example on `ports.port` until the test ends, and gives its origin. */
export const PROXIES = {
  nginx(t, ports, edit = (site) => site) {
    const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((kind) => `${kind}_temp_path ${kind};`)
      .join(' ');
    const options = configFolder(t, {
      'site.conf': edit(example('nginx.conf', ports)),
      'nginx.conf': `daemon off; pid pid; error_log errors; events {} http { access_log off; ${temps} include site.conf; }`,
    });
    const args = ['-p', options.cwd, '-e', 'errors', '-c', 'nginx.conf'];
    return startProgram(t, ports.port, findProgram('nginx'), args, options);
  },
  caddy(t, ports, edit = (site) => site) {
    const options = configFolder(t, { Caddyfile: edit(example('Caddyfile', ports)) });
    return startProgram(t, ports.port, findProgram('caddy'), ['run'], options);
  },
};

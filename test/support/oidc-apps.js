// Starts real OpenID Connect apps with the guide's settings. Each function takes the result of
// `registerApp`, and adds only what the app needs in order to run in a temporary folder.

import { execFile } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './databases.js';
import { findProgram } from './postgres.js';
import { configFolder, findCondaProgram, startProgram } from './programs.js';

export function startOauth2Proxy(t, app, upstream) {
  const settings = app
    .block('provider = "oidc"')
    .replace('static://200', upstream)
    .replace('cookie_refresh = "1m"', 'cookie_refresh = "1s"');
  const { cwd } = configFolder(t, { 'oauth2-proxy.cfg': settings });
  const args = ['--config', 'oauth2-proxy.cfg'];
  return startProgram(t, app.port, findCondaProgram('oauth2-proxy'), args, { cwd });
}

const APACHE_MODULES = 'mpm_event authn_core authz_core authz_user auth_openidc proxy proxy_http';

export function startApache(t, app, upstream) {
  const folder = process.env.APACHE_MODULES_PATH || '/usr/lib/apache2/modules';
  const options = configFolder(t, {
    'apache.conf': [
      ...APACHE_MODULES.split(' ').map(
        (name) => `LoadModule ${name}_module ${folder}/mod_${name}.so`,
      ),
      `Listen 127.0.0.1:${app.port}`,
      'ServerName 127.0.0.1',
      'DefaultRuntimeDir .',
      'PidFile pid',
      'ErrorLog errors',
      'StartServers 1',
      `ProxyPass / ${upstream}/`,
      app.block('OIDCClientID'),
    ].join('\n'),
  });
  const args = ['-d', options.cwd, '-f', 'apache.conf', '-DFOREGROUND'];
  // Apache signals its whole process group when it stops, so it needs a group of its own.
  return startProgram(t, app.port, findProgram('apache2'), args, { ...options, detached: true });
}

// Nothing here may reach beyond loopback: no update checks, avatars or other scheduled jobs.
const giteaSettings = ({ port, url }) => `
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = ${port}
ROOT_URL = ${url}/
OFFLINE_MODE = true
DISABLE_SSH = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[picture]
DISABLE_GRAVATAR = true
ENABLE_FEDERATED_AVATAR = false
[cron]
ENABLED = false
[cron.update_checker]
ENABLED = false
[actions]
ENABLED = false
`;

export async function startGitea(t, app) {
  const folder = configFolder(t, {});
  const { cwd } = folder;
  const env = { ...folder.env, GITEA_WORK_DIR: cwd, GITEA_CUSTOM: cwd };
  const options = { ...folder, env: { ...env, PATH: cwd + delimiter + process.env.PATH } };
  const shell = (script) => promisify(execFile)('bash', ['-ec', script], options);

  // Gitea does not run as root, and another user cannot read a program in root's home folder.
  copyFileSync(findCondaProgram('gitea'), join(cwd, 'gitea'));
  // Gitea adds its secrets to this file, so its own user must create it.
  const settings = giteaSettings(app) + app.block('[oauth2_client]');
  await shell(`mkdir conf; cat >conf/app.ini <<'END'\n${settings}\nEND`);
  // Gitea makes its first user an administrator, so that must not be a user from sessiond.
  await shell(`
    gitea migrate
    gitea admin user create --admin --username owner --email owner@example.com --random-password
    ${app.block('gitea admin auth')}`);
  return startProgram(t, app.port, 'gitea', ['web'], options);
}

/** Runs the guide's command without npx, which would not pass on the signal to stop. */
export function startSinglePageApp(t, app) {
  const command = app.block('npx vite').replace('npx ', 'exec node_modules/.bin/');
  return startProgram(t, app.port, 'bash', ['-c', command], { cwd: ROOT });
}

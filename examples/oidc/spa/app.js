// A single-page app that logs in with oidc-client-ts. See docs/guides/log-in-to-apps.md.
/* global document, history, location */
import { ErrorResponse, UserManager } from 'oidc-client-ts';

const users = new UserManager({
  authority: import.meta.env.VITE_ISSUER,
  client_id: import.meta.env.VITE_CLIENT_ID,
  redirect_uri: `${location.origin}/callback`,
  post_logout_redirect_uri: `${location.origin}/`,
  scope: 'openid profile email groups',
  loadUserInfo: true,
});

const [status, logIn, refresh, logOut] = document.querySelectorAll('[role=status], button');

function show(user, message = 'Not logged in') {
  const { preferred_username: username, name, email, groups } = user?.profile ?? {};
  status.textContent = user ? JSON.stringify({ username, name, email, groups }, null, 2) : message;
  logIn.hidden = Boolean(user);
  refresh.hidden = logOut.hidden = !user;
}

/** `invalid_grant` means that the user's access has ended. After other errors, try again later. */
async function onRefreshError(error) {
  if (error instanceof ErrorResponse && error.error === 'invalid_grant') await users.removeUser();
  else console.error(error);
}

users.events.addUserLoaded((user) => show(user));
users.events.addUserUnloaded(() => show(null));
// The library refreshes the tokens by itself, a minute before they expire.
users.events.addSilentRenewError(onRefreshError);

logIn.onclick = () => users.signinRedirect();
refresh.onclick = () => users.signinSilent().catch(onRefreshError);
logOut.onclick = () => users.signoutRedirect();

if (location.pathname === '/callback') {
  await users.signinCallback().catch((error) => show(null, `Login failed: ${error.message}`));
  history.replaceState(null, '', '/');
} else {
  const user = await users.getUser();
  show(user?.expired ? null : user);
}

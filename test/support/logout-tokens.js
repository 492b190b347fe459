import { claimsOf } from './client.js';

/** The claims of each back-channel logout that an endpoint from `startEndpoint` has accepted. */
export const logoutsAt = ({ requests }) =>
  requests
    .filter(({ status }) => status < 300)
    .map(({ body }) => claimsOf(new URLSearchParams(body).get('logout_token')));

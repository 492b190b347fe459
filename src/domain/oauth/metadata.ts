import { STANDARD_SCOPES } from '#domain/permissions/app-access.js';
import { isAppScope } from '#platform/config/scope-bits.js';
import type { Settings } from '#platform/config/settings.js';
import { PROMPTS } from './authorization-request.js';
import { GRANT_TYPES } from './grant-types.js';

const SECRET_METHODS = ['client_secret_basic', 'client_secret_post'];

export const AUTH_METHODS = [...SECRET_METHODS, 'none'];

const CLAIMS = [
  ...['iss', 'sub', 'aud', 'exp', 'iat', 'auth_time', 'nonce', 'amr', 'sid'],
  ...['preferred_username', 'name', 'email', 'email_verified', 'groups'],
];

/** The document of both OpenID Connect Discovery 1.0 and RFC 8414. */
export function providerMetadata({
  publicUrl,
  scopes,
  clientRegistration: { isOpen, hosts },
}: Settings): Record<string, unknown> {
  const appScopes = [...scopes].filter(([, bit]) => isAppScope(bit)).map(([name]) => name);
  return {
    issuer: publicUrl,
    authorization_endpoint: `${publicUrl}/oauth/authorize`,
    token_endpoint: `${publicUrl}/oauth/token`,
    userinfo_endpoint: `${publicUrl}/oauth/userinfo`,
    jwks_uri: `${publicUrl}/oauth/keys`,
    revocation_endpoint: `${publicUrl}/oauth/revoke`,
    introspection_endpoint: `${publicUrl}/api/introspect`,
    end_session_endpoint: `${publicUrl}/oauth/logout`,
    device_authorization_endpoint: `${publicUrl}/oauth/device`,
    ...(isOpen && { registration_endpoint: `${publicUrl}/oauth/register` }),
    client_id_metadata_document_supported: isOpen || hosts.length > 0,
    scopes_supported: [...STANDARD_SCOPES, ...appScopes],
    claims_supported: CLAIMS,
    response_types_supported: ['code'],
    response_modes_supported: ['query', 'form_post'],
    grant_types_supported: GRANT_TYPES,
    prompt_values_supported: PROMPTS,
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: ['RS256'],
    code_challenge_methods_supported: ['S256'],
    token_endpoint_auth_methods_supported: AUTH_METHODS,
    revocation_endpoint_auth_methods_supported: AUTH_METHODS,
    introspection_endpoint_auth_methods_supported: SECRET_METHODS,
    backchannel_logout_supported: true,
    backchannel_logout_session_supported: true,
    authorization_response_iss_parameter_supported: true,
    claims_parameter_supported: false,
    request_parameter_supported: false,
    request_uri_parameter_supported: false,
  };
}

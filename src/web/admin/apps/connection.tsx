// The values that staff paste into a client's own settings.

import type { VNode } from 'preact';
import { request } from '../../api/request.js';
import type { Client, ProviderMetadata } from '../../api/types.js';
import { useLoad } from '../../state/use-load.js';
import { Disclosure } from '../../ui/disclosure.js';
import { Row, Section } from '../../ui/layout.js';
import { RowsLoading } from '../../ui/loading.js';
import { ErrorNotice } from '../../ui/notice.js';
import { ValueRow } from '../../ui/value-row.js';
import { SecretRow } from '../settings/rotation.js';
import { rotateSecret } from './client-actions.js';
import { CLIENT_TYPES } from './client-types.js';

function ClientSecretRow({ client }: { client: Client }): VNode {
  const { type, previousSecretExpiresAt } = client;
  if (type === 'public') {
    const pkce = client.redirectUris?.length ? ' The app must use PKCE with S256.' : '';
    return <Row title="Client secret" detail={`None.${pkce}`} />;
  }
  return (
    <SecretRow
      title="Client secret"
      previousSecretExpiresAt={previousSecretExpiresAt}
      rotate={() => rotateSecret(client)}
    />
  );
}

interface Props {
  client: Client;
  metadata: ProviderMetadata;
}

const AppValues = ({ client, metadata }: Props): VNode => (
  <>
    <ValueRow title="Issuer" value={metadata.issuer} />
    <ValueRow title="Discovery URL" value={`${metadata.issuer}/.well-known/openid-configuration`} />
    <ValueRow title="Client ID" value={client.client_id} />
    <ClientSecretRow client={client} />
    <Disclosure summary="Endpoints, for an app without discovery">
      <ValueRow title="Authorization endpoint" value={metadata.authorization_endpoint} />
      {client.device && (
        <ValueRow
          title="Device authorization endpoint"
          value={metadata.device_authorization_endpoint}
        />
      )}
      <ValueRow title="Token endpoint" value={metadata.token_endpoint} />
      <ValueRow title="Userinfo endpoint" value={metadata.userinfo_endpoint} />
      <ValueRow title="Keys (JWKS) endpoint" value={metadata.jwks_uri} />
      <ValueRow title="Logout endpoint" value={metadata.end_session_endpoint} />
    </Disclosure>
  </>
);

const MachineValues = ({ client, metadata }: Props): VNode => (
  <>
    <ValueRow title="Token endpoint" value={metadata.token_endpoint} />
    <ValueRow title="Client ID" value={client.client_id} />
    <ClientSecretRow client={client} />
  </>
);

const BackendValues = ({ client, metadata }: Props): VNode => (
  <>
    <ValueRow title="Server URL" value={metadata.issuer} />
    <ValueRow title="Introspection endpoint" value={metadata.introspection_endpoint} />
    <ValueRow title="Client ID" value={client.client_id} />
    <ClientSecretRow client={client} />
  </>
);

const CONNECTIONS = {
  app: { Values: AppValues, lead: 'Paste these into the app’s OpenID Connect settings.' },
  machine: {
    Values: MachineValues,
    lead: 'The machine gets tokens with these, by the client credentials grant.',
  },
  backend: { Values: BackendValues, lead: 'Paste these into the backend’s settings.' },
};

export function Connection({ client }: { client: Client }): VNode {
  const { value, error, reload } = useLoad(
    () => request('GET /.well-known/openid-configuration'),
    [],
  );
  const { Values, lead } = CONNECTIONS[CLIENT_TYPES[client.type].noun];
  return (
    <Section title="Connection" lead={lead}>
      <ErrorNotice error={error} retry={reload} />
      {!value && !error && <RowsLoading rows={4} />}
      {value && <Values client={client} metadata={value} />}
    </Section>
  );
}

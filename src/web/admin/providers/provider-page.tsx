import type { VNode } from 'preact';
import { Button } from '../../ui/button.js';
import { Page, Row, Section } from '../../ui/layout.js';
import { plural } from '../../ui/plural.js';
import { Time } from '../../ui/time.js';
import { isolate } from '../../ui/user-text.js';
import { ValueRow } from '../../ui/value-row.js';
import { ItemPage } from '../settings/item-page.js';
import { KINDS } from './kinds.js';
import { MailWarning } from './mail-warning.js';
import { removeProvider } from './provider-actions.js';
import { SettingsSummary } from './settings-summary.js';
import type { Provider } from './types.js';
import { useProviders } from './use-providers.js';

function Details({ provider, all }: { provider: Provider; all: Provider[] }): VNode {
  const { kind, label, identities, createdAt, callbackUrl } = provider;
  const lead = (
    <>
      {KINDS[kind].label} · {plural(identities, 'linked account')} · Added <Time at={createdAt} />
    </>
  );
  return (
    <Page title={isolate(label)} lead={lead}>
      <MailWarning kind={kind} />
      <Section title="Connection" lead="Register this at the provider as the redirect URI.">
        <ValueRow title="Callback URL" value={callbackUrl} />
      </Section>
      <SettingsSummary provider={provider} />
      <Section title="Removal">
        <Row title="Remove this provider" detail="Users keep their links and sessions.">
          <Button
            kind="caution"
            label="Remove provider"
            onClick={() => removeProvider(provider, all)}
          >
            Remove
          </Button>
        </Row>
      </Section>
    </Page>
  );
}

export function ProviderPage({ name }: { name: string }): VNode {
  const { value: all, ...loaded } = useProviders();
  const value = all?.find((each) => each.name === name);
  return (
    <ItemPage
      noun="Provider"
      listPath="admin/providers"
      loaded={{ ...loaded, value }}
      isGone={Boolean(all) && !value}
    >
      {(provider) => <Details provider={provider} all={all ?? []} />}
    </ItemPage>
  );
}

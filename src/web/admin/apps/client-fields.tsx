// The settings in the form of an app, a machine and a backend, and their wording.

import type { VNode } from 'preact';
import type { Client } from '../../api/types.js';
import { Disclosure } from '../../ui/disclosure.js';
import { LinesField, SwitchField, TextField } from '../settings/fields.js';
import type { FormState } from '../settings/settings-form.js';
import type { Choices } from './choices.js';
import type { Draft } from './draft.js';
import { LifetimeField, TickedListField } from './setting-fields.js';

interface Props {
  form: FormState<Draft>;
  choices: Choices;
  /** Absent for a new app. */
  stored?: Client;
}

const MoreSettings = ({ form, choices, stored }: Props): VNode => (
  <div class="stack">
    <LinesField
      form={form}
      name="postLogoutUris"
      label="Post-logout URIs"
      hint="Where users may return after logging out. One on each line."
    />
    <TextField
      form={form}
      name="backchannelLogoutUri"
      label="Back-channel logout URI"
      hint="Where the server sends a logout token when a user’s access to the app ends. Leave it empty if the app has none."
    />
    <TickedListField
      form={form}
      name="roles"
      label="Required roles"
      defined={choices.roles}
      stored={stored?.roles}
      hint="A user needs any one of the ticked roles. With none ticked, every user may log in. Roles come from the server’s APP_ROLES setting."
    />
    <TickedListField
      form={form}
      name="scopes"
      label="Extra scopes"
      defined={choices.scopes}
      stored={stored?.scopes}
      hint="Every app may ask for openid, profile, email and groups. Extra scopes come from the server’s APP_SCOPES setting."
    />
    <LinesField
      form={form}
      name="resources"
      label="Resources"
      hint="The URIs of the APIs that the app may get access tokens for. One on each line."
    />
    <SwitchField
      form={form}
      name="consent"
      label="Ask users for consent"
      hint="For an app that someone else runs. Each user’s consent is remembered."
    />
    <SwitchField
      form={form}
      name="offline"
      label="Allow offline access without consent"
      hint="If the app asks for offline_access, it keeps its access after the user logs out."
    />
    <SwitchField
      form={form}
      name="unverifiedEmail"
      label="Send unverified email addresses"
      hint="Unsafe if the app matches accounts by email address, since a user can enter anyone’s."
    />
    <LifetimeField
      form={form}
      name="accessTokenLifetime"
      label="Access token lifetime"
      hint="It applies to ID tokens too. At most 1 day."
    />
    <LifetimeField
      form={form}
      name="offlineLifetime"
      label="Offline access lifetime"
      hint="Offline access ends if the app does not refresh its tokens for this long."
    />
  </div>
);

export const AppFields = (props: Props): VNode => (
  <>
    <LinesField
      form={props.form}
      name="redirectUris"
      label="Redirect URIs"
      placeholder="https://app.example.com/callback"
      hint="Where users return after logging in, exactly as the app sends it. One on each line."
      required={!props.form.draft.device}
    />
    <SwitchField
      form={props.form}
      name="device"
      label="Allow the device flow"
      hint="For a terminal or a TV. It shows a code, which the user enters in any browser, so it needs no redirect URI."
    />
    <Disclosure summary="More settings" startsOpen={Boolean(props.stored)}>
      <MoreSettings {...props} />
    </Disclosure>
  </>
);

export const MachineFields = ({ form, choices, stored }: Props): VNode => (
  <>
    <TickedListField
      form={form}
      name="scopes"
      label="Scopes"
      defined={choices.scopes}
      stored={stored?.scopes}
      hint="Scopes come from the server’s APP_SCOPES setting. If the server has roles, the machine’s service account also needs a role that allows the scope."
    />
    <LinesField
      form={form}
      name="resources"
      label="Resources"
      placeholder="https://api.example.com"
      hint="The URIs of the APIs that the machine may get access tokens for. One on each line."
    />
    <LifetimeField
      form={form}
      name="accessTokenLifetime"
      label="Access token lifetime"
      hint="At most 1 day."
    />
  </>
);

export const BackendFields = ({ form }: Props): VNode => (
  <LinesField
    form={form}
    name="audiences"
    label="Audiences (optional)"
    placeholder="https://api.example.com"
    hint="To introspect apps’ access tokens, list the resource URIs or client IDs that they are for. One on each line."
  />
);

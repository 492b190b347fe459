import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Link } from '../navigation/link.js';
import { ProviderLinks } from '../providers/provider-links.js';
import { useSite } from '../state/site.js';
import {
  EmailField,
  NewPasswordFields,
  readNewPassword,
  UsernameField,
} from '../ui/account-fields.js';
import { Checkbox } from '../ui/field.js';
import { Form, type ReadField } from '../ui/form.js';
import { isolate } from '../ui/user-text.js';
import { canSignUp } from './can-sign-up.js';
import { Card } from './card.js';
import { register } from './create-account.js';
import { LoggedOutOnly } from './logged-out-only.js';
import { continueAfterLogin, withReturnUrl } from './redirects.js';
import { RejectedReturnUrl } from './rejected-return-url.js';
import { suggestedUsername } from './suggested-username.js';
import { type PendingApp, usePendingApp } from './use-pending-app.js';
import { takenFieldsOf, USERNAME_TAKEN, useTakenFields } from './use-taken-fields.js';

function EmailTaken(): VNode {
  const { mail } = useSite();
  const reset = (
    <>
      {' '}
      or <Link to={withReturnUrl('forgot')}>reset your password</Link>
    </>
  );
  return (
    <>
      That email address already has an account. If it is yours,{' '}
      <Link to={withReturnUrl('login')}>log in</Link>
      {mail && reset}.
      {mail && ' If someone else entered your address, a reset link can also free it.'}
    </>
  );
}

/** The next page may belong to an app, so this is the last chance to mention the email. */
function Registered({ email }: { email: string }): VNode {
  const site = useSite();
  const lead = (
    <>
      A link to verify <strong>{isolate(email)}</strong> is on its way, and works for 24 hours. If
      nothing comes, look in your spam folder, or ask for another on your account page.
    </>
  );
  return (
    <Card title="Your account is ready" lead={lead}>
      <Form label="Continue" submit={() => continueAfterLogin(site)} />
    </Card>
  );
}

function Register({ app, footer }: { app: PendingApp | null; footer: ComponentChildren }): VNode {
  const site = useSite();
  const taken = useTakenFields();
  const [mailedTo, setMailedTo] = useState<string>();
  const [rememberMe, setRememberMe] = useState(false);
  const providers = site.providers.filter(({ signUp }) => site.registration || signUp);

  async function submit(read: ReadField): Promise<void> {
    const { newPassword, confirmNewPassword } = readNewPassword(read);
    const email = read('email').trim();
    await register(site, {
      username: read('username'),
      email,
      password: newPassword,
      confirmPassword: confirmNewPassword,
      rememberMe,
    }).catch((error: unknown) => {
      if (takenFieldsOf(error).includes('email')) suggestedUsername.set(email);
      taken.mark(error);
    });
    if (site.mail) setMailedTo(email);
    else await continueAfterLogin(site);
  }

  const rememberBox = (
    <Checkbox
      label="Stay logged in"
      checked={rememberMe}
      onChange={({ currentTarget }) => setRememberMe(currentTarget.checked)}
    />
  );
  const providerLinks = providers.length > 0 && (
    <div class="ways-in">
      <ProviderLinks providers={providers} rememberMe={rememberMe} />
    </div>
  );

  if (mailedTo) return <Registered email={mailedTo} />;
  return (
    <Card
      title="Create your account"
      lead={
        app && (
          <>
            Then continue to <strong>{app.name}</strong>.
          </>
        )
      }
      footer={footer}
    >
      <RejectedReturnUrl />
      {site.registration ? (
        <>
          <Form label="Create account" submit={submit}>
            <UsernameField hasInitialFocus {...taken.propsOf('username', USERNAME_TAKEN)} />
            <EmailField {...taken.propsOf('email', <EmailTaken />)} />
            <NewPasswordFields label="Password" />
            {rememberBox}
          </Form>
          {providerLinks && <p class="divider">or</p>}
          {providerLinks}
        </>
      ) : (
        <>
          {rememberBox}
          {providerLinks}
          <p class="hint">
            To join in any other way, ask the people who run this service for an invitation.
          </p>
        </>
      )}
    </Card>
  );
}

export function RegisterPage(): VNode {
  const site = useSite();
  const app = usePendingApp();
  const footer = (
    <>
      Have an account? <Link to={withReturnUrl('login')}>Log in</Link>
    </>
  );
  if (!canSignUp(site)) {
    const lead = 'Ask the people who run this service for an invitation.';
    return <Card title="Registration is closed" lead={lead} footer={footer} />;
  }
  return (
    <LoggedOutOnly>
      <Register app={app} footer={footer} />
    </LoggedOutOnly>
  );
}

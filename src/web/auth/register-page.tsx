import type { VNode } from 'preact';
import { Link } from '../navigation/link.js';
import { useSite } from '../state/site.js';
import {
  EmailField,
  NewPasswordFields,
  readNewPassword,
  UsernameField,
} from '../ui/account-fields.js';
import { Checkbox } from '../ui/field.js';
import { Form, type ReadField } from '../ui/form.js';
import { Card } from './card.js';
import { LoggedOutOnly } from './logged-out-only.js';
import { withReturnUrl } from './redirects.js';
import { register } from './start-session.js';
import { usePendingApp } from './use-pending-app.js';

export function RegisterPage(): VNode {
  const site = useSite();
  const app = usePendingApp();
  const footer = (
    <>
      Have an account? <Link to={withReturnUrl('login')}>Log in</Link>
    </>
  );
  if (!site.registration) {
    const lead = 'Ask the people who run this service to add an account for you.';
    return <Card title="Registration is closed" lead={lead} footer={footer} />;
  }

  function submit(read: ReadField): Promise<never> {
    const { newPassword, confirmNewPassword } = readNewPassword(read);
    return register(site, {
      username: read('username'),
      email: read('email'),
      password: newPassword,
      confirmPassword: confirmNewPassword,
      rememberMe: read('rememberMe') !== '',
    });
  }

  return (
    <LoggedOutOnly>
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
        <Form label="Create account" submit={submit}>
          <UsernameField hasInitialFocus />
          <EmailField />
          <NewPasswordFields label="Password" />
          <Checkbox label="Stay logged in" name="rememberMe" />
        </Form>
      </Card>
    </LoggedOutOnly>
  );
}

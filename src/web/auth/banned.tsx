import type { VNode } from 'preact';
import { Form } from '../ui/form.js';
import { Card } from './card.js';
import { clearCookies } from './current-login.js';

/** By default the page reloads, which leads to the login page and from there back to this URL. */
export const Banned = ({
  onLoggedOut = () => location.reload(),
}: {
  onLoggedOut?: () => void;
}): VNode => (
  <Card
    title="This account is suspended"
    lead="Staff have banned it. If you think that is a mistake, contact the people who run this service."
  >
    {/* The API does not let a banned user log out, but they can clear this browser's cookies. */}
    <Form label="Use another account" submit={() => clearCookies().then(onLoggedOut)} />
  </Card>
);

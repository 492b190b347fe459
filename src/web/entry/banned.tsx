import type { VNode } from 'preact';
import { request } from '../api/request.js';
import { hrefOf } from '../navigation/router.js';
import { Form } from '../ui/form.js';
import { Card } from './card.js';
import { keepingReturn } from './returning.js';

export function Banned(): VNode {
  // A banned user cannot log out, but can have this browser forget them.
  async function leave(): Promise<void> {
    await request('DELETE', 'api/cookies');
    location.replace(hrefOf(keepingReturn('login')));
  }
  return (
    <Card
      title="This account is suspended"
      lead="Staff have banned it. If you think that is a mistake, contact the people who run this service."
    >
      <Form label="Use another account" submit={leave} />
    </Card>
  );
}

import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { hasCode, request } from '../api/request.js';
import { Link } from '../navigation/link.js';
import { useLoad } from '../state/use-load.js';
import { Form } from '../ui/form.js';
import { PageLoading } from '../ui/loading.js';
import { isolate } from '../ui/user-text.js';
import { Card } from './card.js';
import { loadCurrentLogin } from './current-login.js';
import { INCOMPLETE_LINK, linkToken } from './mailed-link.js';

type LinkState =
  | { kind: 'unused'; email?: string }
  | { kind: 'verified' | 'already-verified' | 'invalid' }
  | { kind: 'not-needed'; email: string };

/** Returns null if the error does not say whether the link is valid. */
async function stateAfter(error: unknown): Promise<LinkState | null> {
  if (!hasCode(error, 'INVALID_VERIFICATION_TOKEN_ERROR')) return null;
  if (error.body.alreadyVerified) return { kind: 'already-verified' };
  // The server forgets an old link, but whoever is logged in may have no need of it.
  const login = await loadCurrentLogin().catch(() => null);
  const email = login?.kind === 'user' && login.user.verifiedAt && login.user.email;
  return email ? { kind: 'not-needed', email } : { kind: 'invalid' };
}

/** Verifying works without the lookup, so after any other error the link counts as unused. */
const lookUp = (token: string): Promise<LinkState> =>
  request('POST /api/users/verify/lookup', { body: { token } }).then(
    ({ email }) => ({ kind: 'unused', email }),
    async (error: unknown) => (await stateAfter(error)) ?? { kind: 'unused' },
  );

const Outcome = (props: { title: string; lead: ComponentChildren }): VNode => (
  <Card {...props}>
    <Link to="account" class="button primary">
      Go to your account
    </Link>
  </Card>
);

const ALREADY_VERIFIED = 'Your email address is already verified';

function Verify({ token }: { token: string }): VNode {
  const { value: initialState } = useLoad(() => lookUp(token), [token]);
  const [newState, setState] = useState<LinkState>();
  const state = newState ?? initialState;

  // This waits for a click on the button, because mail scanners open links automatically.
  async function verify(): Promise<void> {
    try {
      await request('PUT /api/users/verify', { body: { token } });
      setState({ kind: 'verified' });
    } catch (error) {
      // If only the response was lost, the lookup finds the email address verified.
      const now = (await stateAfter(error)) ?? (await lookUp(token));
      if (now.kind === 'unused') throw error;
      setState(now);
    }
  }

  switch (state?.kind) {
    case undefined:
      return <PageLoading />;
    case 'verified':
      return (
        <Outcome
          title="Your email address is verified"
          lead="Thank you. You can close this page."
        />
      );
    case 'already-verified':
      return (
        <Outcome
          title={ALREADY_VERIFIED}
          lead="There is nothing more to do. You can close this page."
        />
      );
    case 'not-needed': {
      const lead = (
        <>
          This link no longer works, but <strong>{isolate(state.email)}</strong> does not need it.
          If the link was for another email address, ask for a new one in that account.
        </>
      );
      return <Outcome title={ALREADY_VERIFIED} lead={lead} />;
    }
    case 'invalid':
      return (
        <Outcome
          title="This link no longer works"
          lead="It has expired, or has already been used. Your account page shows whether your email address is verified, and can send a new link."
        />
      );
    case 'unused': {
      const address = state.email ? (
        <strong>{isolate(state.email)}</strong>
      ) : (
        'the email address that received this link'
      );
      return (
        <Card title="Verify your email address" lead={<>Confirm that {address} is yours.</>}>
          <Form label="Verify email address" submit={verify} />
        </Card>
      );
    }
  }
}

export function VerifyPage(): VNode {
  const token = linkToken();
  const footer = (
    <>
      Need a new link? <Link to="account">Ask in your account</Link>
    </>
  );
  return token ? <Verify token={token} /> : <Card {...INCOMPLETE_LINK} footer={footer} />;
}

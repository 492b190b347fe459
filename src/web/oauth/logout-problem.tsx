import type { VNode } from 'preact';
import { RejectedReturnUrl } from '../auth/rejected-return-url.js';
import { Notice } from '../ui/notice.js';

const MAX_SHOWN_LENGTH = 200;

const REASONS = new Map([
  ['missing_hint', 'it did not say which login to end'],
  ['invalid_hint', 'the login that it named could not be verified'],
  ['unregistered_uri', 'its return URL is not registered'],
]);

/** Anyone can put text in the link, so make sure that it cannot pass for a sentence of ours. */
function shownUri(uri: string): string {
  const encoded = uri.replace(/[^!-~]/gu, (character) => encodeURIComponent(character));
  return encoded.length > MAX_SHOWN_LENGTH ? `${encoded.slice(0, MAX_SHOWN_LENGTH)}…` : encoded;
}

/** Says why the user will not be sent back to the app, if that is so. */
export function LogoutProblem({ query }: { query: URLSearchParams }): VNode {
  const problem = query.get('problem');
  if (problem === null) return <RejectedReturnUrl />;
  const uri = problem === 'unregistered_uri' && query.get('uri');
  return (
    <Notice tone="info">
      You will not be sent back to the app, because{' '}
      {REASONS.get(problem) ?? 'its request was not valid'}
      {uri ? ': ' : '.'}
      {uri && <code>{shownUri(uri)}</code>}
    </Notice>
  );
}

import type { VNode } from 'preact';
import { Notice } from '../ui/notice.js';
import { isolate } from '../ui/user-text.js';
import type { Authorization } from './pending-request.js';

export const UnverifiedWarning = (): VNode => (
  <Notice tone="warning">
    <strong>Nobody has checked this app.</strong> It registered itself, and anyone can choose its
    name. Allow it only if you have just started to connect it, and trust the host below.
  </Notice>
);

/** What is known about a self-registered client. Only the hosts are hard to fake. */
export const UnverifiedFacts = ({ client, redirectUri }: Authorization): VNode => (
  <dl class="request-facts">
    <dt>It calls itself</dt>
    <dd>“{isolate(client.name)}”</dd>
    {client.id.startsWith('https:') && (
      <>
        <dt>Its description comes from</dt>
        <dd>
          <strong>{new URL(client.id).host}</strong>
        </dd>
      </>
    )}
    <dt>Allow and Deny both send you to</dt>
    <dd class="prominent">{new URL(redirectUri).host}</dd>
  </dl>
);

import type { VNode } from 'preact';
import { Notice } from '../ui/notice.js';

const LOOPBACK_HOST = /^(127(\.\d+){3}|\[::1\]|(.*\.)?localhost\.?)$/;

/** Says where the user will be sent. Any local program can claim to be an app on the device. */
export function Destination({ redirectUri }: { redirectUri: string }): VNode {
  const { protocol, hostname, host } = new URL(redirectUri);
  const isWeb = protocol === 'http:' || protocol === 'https:';
  if (isWeb && !LOOPBACK_HOST.test(hostname)) {
    return (
      <p class="muted">
        You will be sent to <strong>{host}</strong>.
      </p>
    );
  }
  return (
    <Notice tone="warning">
      You will be sent to a program on this device (<code>{isWeb ? host : protocol}</code>). Allow
      it only if you have just started to log in there.
    </Notice>
  );
}

import type { VNode } from 'preact';
import { Button } from '../ui/button.js';

/** Offered after a logout has failed, for example because of a kill switch. */
export const ForgetSession = ({ forget }: { forget: () => void }): VNode => (
  <div class="aside">
    <p class="muted">
      This browser can forget the session instead. The session stays valid until it expires, or is
      ended from another device.
    </p>
    <Button onClick={forget}>Forget it on this browser</Button>
  </div>
);

import type { VNode } from 'preact';
import { request } from '../api/request.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { ProblemNotice } from '../ui/notice.js';
import { toast } from '../ui/toasts.js';

/** A member's live cookie would stop a staff login, and while all is paused it cannot be seen or logged out. */
export function ForgetLogin(): VNode {
  const { run, isBusy, error } = useAction();
  async function forget(): Promise<void> {
    await request('DELETE', 'api/cookies');
    toast('This browser holds no login now.');
  }
  return (
    <>
      <Button isBusy={isBusy} onClick={() => run(forget)}>
        Staff: clear any other login first
      </Button>
      <ProblemNotice error={error} />
    </>
  );
}

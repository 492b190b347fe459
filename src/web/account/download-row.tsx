import type { VNode } from 'preact';
import { download } from '../api/download.js';
import type { User } from '../api/types.js';
import { requireSameViewer } from '../shell/viewer.js';
import { useAction } from '../state/use-action.js';
import { Button } from '../ui/button.js';
import { Row } from '../ui/layout.js';
import { ErrorNotice } from '../ui/notice.js';

async function downloadData({ username }: User): Promise<void> {
  // Otherwise, after a login in another tab, this would save that user's data under this name.
  await requireSameViewer();
  await download(`account-${username}.json`, 'GET /api/users/me/export');
}

export function DownloadRow({ user }: { user: User }): VNode {
  const { run, isBusy, error } = useAction();
  return (
    <>
      <Row
        title="Download your data"
        detail="Your profile, sessions, apps and history, as a JSON file."
      >
        <Button
          label="Download your data"
          isBusy={isBusy}
          onClick={() => run(() => downloadData(user))}
        >
          Download
        </Button>
      </Row>
      <ErrorNotice error={error} />
    </>
  );
}

import type { VNode } from 'preact';
import { isSwitchedOff, url } from '../api/request.js';
import { Link } from '../navigation/link.js';
import { Button } from '../ui/button.js';
import { ErrorNotice } from '../ui/notice.js';
import { Card } from './card.js';

export function Unavailable({ error, retry }: { error: unknown; retry: () => void }): VNode {
  // The fragment is left out, because it may hold a link's token, and a query gets logged.
  const here = location.origin + location.pathname + location.search;
  const staffLogin = <Link to={url`login?return=${here}`}>Log in as staff</Link>;
  return (
    <Card
      title="Not available just now"
      lead="If you were logged in, you still are."
      footer={isSwitchedOff(error) && staffLogin}
    >
      <ErrorNotice error={error} />
      <Button kind="primary" onClick={retry}>
        Try again
      </Button>
    </Card>
  );
}

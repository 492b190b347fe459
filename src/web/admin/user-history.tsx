import type { VNode } from 'preact';
import { url } from '../api/request.js';
import { Link } from '../navigation/link.js';
import { Section } from '../ui/layout.js';
import { AuditLog } from './audit-log.js';

export function UserHistory({ id }: { id: string }): VNode {
  const links = (
    <span class="cluster">
      <Link to={url`admin/audit?actor=${id}`} class="button">
        What they did
      </Link>
      <Link to={url`admin/audit?user=${id}`} class="button">
        Full history
      </Link>
    </span>
  );
  return (
    <Section title="History" actions={links}>
      <AuditLog userId={id} pageSize={10} />
    </Section>
  );
}

import type { VNode } from 'preact';
import { Page } from '../ui/layout.js';
import { Trail } from './trail.js';

export const AuditPage = (): VNode => (
  <Page
    title="Audit trail"
    lead="Every login and change, newest first. Open a user to see only theirs."
  >
    <div class="panel">
      <Trail pageSize={20} />
    </div>
  </Page>
);

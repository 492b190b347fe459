import type { ComponentChildren, VNode } from 'preact';
import type { AuditEntry } from '../api/types.js';
import { Time } from '../ui/time.js';
import { describeEntry } from './descriptions.js';

interface Props {
  entry: AuditEntry;
  /** The user that the entry is about and the user who acted, if the viewer may see them. */
  people?: ComponentChildren;
  badge?: ComponentChildren;
}

const isAlarming = ({ action, details }: AuditEntry): boolean =>
  /\.(failed|banned|paused)$/.test(action) || String(details.reason).endsWith('_reused');

export const EntryRow = ({ entry, people, badge }: Props): VNode => (
  <div class={isAlarming(entry) ? 'row event is-alarming' : 'row event'}>
    <div class="row-text">
      <p>
        <span>{describeEntry(entry)}</span> {badge}
      </p>
      <p class="row-detail facts">
        <Time at={entry.at} isExact />
        {people}
        {entry.ip && <span>{entry.ip}</span>}
      </p>
    </div>
  </div>
);

import type { ComponentChildren, VNode } from 'preact';
import type { AuditEntry } from '../api/types.js';
import { Time } from '../ui/time.js';
import { describeEntry } from './sentences.js';

interface Props {
  entry: AuditEntry;
  /** Whom it was about and who did it, as far as the reader may know. */
  people?: ComponentChildren;
}

export const EntryRow = ({ entry, people }: Props): VNode => (
  <div class={/\.(failed|banned)$/.test(entry.action) ? 'row event is-alarming' : 'row event'}>
    <div class="row-text">
      <p>{describeEntry(entry)}</p>
      <p class="row-detail facts">
        <Time at={entry.at} isExact />
        {people}
        {entry.ip && <span>{entry.ip}</span>}
      </p>
    </div>
  </div>
);

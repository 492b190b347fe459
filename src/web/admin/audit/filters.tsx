import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import type { AuditEntry, Person } from '../../api/types.js';
import { ACTION_GROUPS } from './action-choices.js';
import { PersonFilter } from './person-filter.js';
import { TimeFilter } from './time-filter.js';
import { type AuditFilter, changeFilter } from './view.js';

function ActionFilter({ value }: { value: string }): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>Action</label>
      <select
        id={id}
        value={value}
        onChange={({ currentTarget }) => changeFilter({ action: currentTarget.value })}
      >
        <option value="">Any action</option>
        {Object.entries(ACTION_GROUPS).map(([group, choices]) => (
          <optgroup key={group} label={group}>
            {Object.entries(choices).map(([action, text]) => (
              <option key={action} value={action}>
                {text}
              </option>
            ))}
          </optgroup>
        ))}
      </select>
    </div>
  );
}

export function Filters({ filter, items }: { filter: AuditFilter; items: AuditEntry[] }): VNode {
  // Names are remembered, so that a field does not fall back to an ID when nothing matches.
  const [people] = useState(() => new Map<string, Person>());
  for (const person of items.flatMap(({ user, actor }) => [user, actor]))
    if (person) people.set(person.id, person);

  const personFilter = (field: 'actor' | 'user', label: string): VNode => (
    <PersonFilter
      label={label}
      value={filter[field]}
      person={people.get(filter[field])}
      change={(value) => changeFilter({ [field]: value })}
    />
  );
  return (
    <div class="filter-grid audit-filters" role="search">
      {personFilter('actor', 'Done by')}
      {personFilter('user', 'About')}
      <ActionFilter value={filter.action} />
      <TimeFilter range={filter} />
    </div>
  );
}

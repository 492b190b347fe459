import type { VNode } from 'preact';
import { changeQuery, isSearchText, type QueryReader } from '../../navigation/query.js';
import { SearchBox } from '../search-box.js';

export interface UserFilter {
  q: string;
  role: string;
  staff?: boolean;
  banned?: boolean;
}

export function readUserFilter({ read }: QueryReader, roles: string[]): UserFilter {
  function readBoolean(name: string): boolean | undefined {
    const text = read(name, (value) => value === 'true' || value === 'false');
    return text ? text === 'true' : undefined;
  }
  const role = read('role', (name) => name === 'everyone' || roles.includes(name));
  return {
    // Links from the previous release have `search`.
    q: read('q', isSearchText) || read('search', isSearchText),
    role: role === 'everyone' ? '' : role,
    staff: readBoolean('staff'),
    banned: readBoolean('banned'),
  };
}

export function UserFilters({ filter, roles }: { filter: UserFilter; roles: string[] }): VNode {
  const select = (name: keyof UserFilter, label: string, options: string[][]): VNode => (
    <select
      aria-label={label}
      value={String(filter[name] ?? '')}
      onChange={({ currentTarget }) => changeQuery({ [name]: currentTarget.value, page: '' })}
    >
      {options.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
  return (
    <div class="filter-grid user-filters" role="search">
      <SearchBox
        label="Search users"
        placeholder="Search by name, email or ID"
        value={filter.q}
        search={(q) => changeQuery({ q, search: '', page: '' }, { replace: true })}
      />
      {roles.length > 0 &&
        select('role', 'Role', [['', 'Any role'], ...roles.map((name) => [name, name])])}
      {select('staff', 'Staff', [
        ['', 'Staff or not'],
        ['true', 'Staff'],
        ['false', 'Not staff'],
      ])}
      {select('banned', 'Banned', [
        ['', 'Any status'],
        ['true', 'Banned'],
        ['false', 'Not banned'],
      ])}
    </div>
  );
}

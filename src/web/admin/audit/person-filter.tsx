import type { VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import type { Person } from '../../api/types.js';
import { MAX_SEARCH_LENGTH } from '../../navigation/query.js';

const NAME_PREFIX = 'name:';

/** The form of the IDs that sessiond makes. */
const OWN_ID = /^\d{13}$/;

/** The username or email address in a filter, or undefined if the filter is an ID. */
export const typedNameIn = (filter: string): string | undefined =>
  filter.startsWith(NAME_PREFIX) ? filter.slice(NAME_PREFIX.length) : undefined;

const filterFor = (typed: string): string =>
  !typed || OWN_ID.test(typed) || typed.startsWith(NAME_PREFIX) ? typed : NAME_PREFIX + typed;

interface Props {
  label: string;
  value: string;
  /** Who `value` is, if it is an ID and an entry has named them. */
  person?: Person;
  change: (value: string) => void;
}

/** Applies on Enter or on leaving the field, because only a whole name matches anyone. */
export function PersonFilter({ label, value, person, change }: Props): VNode {
  const id = useId();
  const input = useRef<HTMLInputElement>(null);
  const isEdited = useRef(false);
  // Someone else may have a deleted user's name by now.
  const knownName = person?.username && person.username + (person.deleted ? ' (deleted)' : '');
  const shown = typedNameIn(value) ?? knownName ?? value;

  useLayoutEffect(() => {
    isEdited.current = false;
  }, [value]);
  useLayoutEffect(() => {
    if (input.current && !isEdited.current) input.current.value = shown;
  }, [value, shown]);

  function apply(): void {
    const typed = input.current?.value.trim() ?? '';
    if (isEdited.current && typed !== shown) change(filterFor(typed));
    isEdited.current = false;
  }

  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        ref={input}
        id={id}
        type="search"
        placeholder="Username"
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        maxLength={MAX_SEARCH_LENGTH - NAME_PREFIX.length}
        onInput={({ currentTarget }) => {
          isEdited.current = true;
          if (!currentTarget.value) apply();
        }}
        onKeyDown={({ key, isComposing }) => key === 'Enter' && !isComposing && apply()}
        onBlur={apply}
      />
    </div>
  );
}

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Disclosure } from '../../ui/disclosure.js';
import { Checkbox } from '../../ui/field.js';
import { ACTION_GROUPS } from '../audit/action-choices.js';
import { useFieldParts } from '../settings/fields.js';
import type { FormState } from '../settings/settings-form.js';
import { type Draft, FAILED_LOGIN, wildcardOf } from './draft.js';

interface GroupProps {
  name: string;
  /** The label of each of the group's actions. */
  choices: Record<string, string>;
  ticked: string[];
  toggle: (pattern: string) => void;
}

function Group({ name, choices, ticked, toggle }: GroupProps): VNode {
  const types = Object.keys(choices).filter((each) => !each.endsWith('.') && each !== FAILED_LOGIN);
  const wildcard = wildcardOf(types[0] ?? '');
  const isWhole = ticked.includes(wildcard);
  const count = types.filter((type) => ticked.includes(type)).length;
  const [startsOpen] = useState(!isWhole && count > 0);
  const summary = isWhole
    ? `${name} (all)`
    : count > 0
      ? `${name} (${count} of ${types.length})`
      : name;
  return (
    <Disclosure summary={summary} startsOpen={startsOpen}>
      <div class="scopes">
        <Checkbox
          label={wildcard}
          hint={`All of these, and any that a later release adds${FAILED_LOGIN in choices ? '. Not failed logins' : ''}`}
          checked={isWhole}
          onChange={() => toggle(wildcard)}
        />
        {types.map((type) => (
          <Checkbox
            key={type}
            label={type}
            hint={choices[type]}
            checked={isWhole || ticked.includes(type)}
            disabled={isWhole}
            onChange={() => toggle(type)}
          />
        ))}
      </div>
    </Disclosure>
  );
}

const MODES = [
  {
    wantsAll: true,
    label: 'All events',
    hint: 'Except failed logins, unless you tick them below.',
  },
  { wantsAll: false, label: 'Only some events', hint: 'Choose whole groups, or single types.' },
];

export function EventsField({ form }: { form: FormState<Draft> }): VNode {
  const {
    value: ticked,
    set,
    described,
    notes,
  } = useFieldParts<'events', string[]>({
    form,
    name: 'events',
    label: 'Events',
    hint: 'An event includes the user’s current data, such as their email address.',
  });
  const { draft, change } = form;
  const toggle = (pattern: string): void =>
    set(
      ticked.includes(pattern) ? ticked.filter((each) => each !== pattern) : [...ticked, pattern],
    );
  return (
    <fieldset {...described}>
      <legend>Events</legend>
      <div class="field">
        {notes}
        <div class="options">
          {MODES.map(({ wantsAll, label, hint }) => (
            <label key={label} class="checkbox">
              <input
                type="radio"
                name="wantsAll"
                checked={wantsAll === draft.wantsAll}
                onChange={() => change({ wantsAll })}
              />
              <span>
                {label}
                <span class="hint">{hint}</span>
              </span>
            </label>
          ))}
        </div>
        {!draft.wantsAll && (
          <div class="event-groups">
            {Object.entries(ACTION_GROUPS).map(([name, choices]) => (
              <Group key={name} name={name} choices={choices} ticked={ticked} toggle={toggle} />
            ))}
          </div>
        )}
      </div>
    </fieldset>
  );
}

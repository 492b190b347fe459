import type { TargetedSubmitEvent, VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { currentLocation, type PageLocation } from '../../navigation/router.js';
import { useStore } from '../../state/store.js';
import { Button } from '../../ui/button.js';
import { TimeField } from './time-field.js';
import { PRESET_NAMES, presetOf, rangeOfPreset, toAbsolute } from './time-ranges.js';
import { changeFilter, type TimeRange } from './view.js';

const CUSTOM = 'Custom range';

function CustomRange({ range }: { range: TimeRange }): VNode {
  const [isReversed, setIsReversed] = useState(false);
  // Starting from today saves typing a time of day, without which the browser rejects a date.
  const initial = range.since || range.until ? range : rangeOfPreset('Today');

  function apply(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const values = new FormData(event.currentTarget);
    const [since = '', until = ''] = ['since', 'until'].map((name) => {
      const local = values.get(name) as string;
      return local && toAbsolute(new Date(local));
    });
    const isValid = !since || !until || since < until;
    setIsReversed(!isValid);
    if (isValid) changeFilter({ since, until });
  }

  return (
    <form class="custom-range" onSubmit={apply}>
      <TimeField label="From" name="since" time={initial.since} />
      <TimeField label="Until" name="until" time={initial.until} />
      <Button type="submit">Apply</Button>
      {isReversed && (
        <p class="field-error" role="alert">
          The range must end after it begins.
        </p>
      )}
      <p class="hint">
        In your time zone, {Intl.DateTimeFormat().resolvedOptions().timeZone}. Either end may be
        empty.
      </p>
    </form>
  );
}

export function TimeFilter({ range }: { range: TimeRange }): VNode {
  const id = useId();
  const location = useStore(currentLocation);
  // Choosing a custom range changes nothing until it is applied, and lasts until the URL changes.
  const [customAt, setCustomAt] = useState<PageLocation>();
  const inUrl = presetOf(range) ?? (range.since || range.until ? CUSTOM : '');
  const choice = customAt === location ? CUSTOM : inUrl;

  function choose(name: string): void {
    if (name === CUSTOM) setCustomAt(location);
    else changeFilter(rangeOfPreset(name));
  }

  return (
    <>
      <div class="field">
        <label for={id}>Time</label>
        <select
          id={id}
          value={choice}
          onChange={({ currentTarget }) => choose(currentTarget.value)}
        >
          <option value="">Any time</option>
          {[...PRESET_NAMES, CUSTOM].map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </div>
      {choice === CUSTOM && <CustomRange key={`${range.since} ${range.until}`} range={range} />}
    </>
  );
}

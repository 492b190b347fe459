import type { ComponentChildren, TargetedSubmitEvent, VNode } from 'preact';
import { isOutcomeUnknown } from '../api/request.js';
import { type Action, useAction } from '../state/use-action.js';
import { Button } from './button.js';
import { ErrorNotice } from './notice.js';
import { UnknownOutcome } from './unknown-outcome.js';

/** Returns the value of the named field. An unticked checkbox gives an empty string. */
export type ReadField = (name: string) => string;

export interface FormProps {
  /** The text of the submit button. */
  label: string;
  isDangerous?: boolean;
  submit: (read: ReadField) => Promise<unknown>;
  cancel?: () => void;
  /** Lets the caller share the form's busy state and error. By default the form has its own. */
  action?: Action;
  children?: ComponentChildren;
}

export function Form({ label, isDangerous, submit, cancel, action, children }: FormProps): VNode {
  const ownAction = useAction();
  const { run, isBusy, error } = action ?? ownAction;

  function onSubmit(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const values = new FormData(event.currentTarget);
    run(() => submit((name) => (values.get(name) as string | null) ?? ''));
  }

  if (cancel && isOutcomeUnknown(error)) return <UnknownOutcome error={error} close={cancel} />;
  return (
    <form class="stack" method="post" onSubmit={onSubmit}>
      {children}
      <ErrorNotice error={error} />
      <div class="form-buttons">
        {cancel && (
          <Button isDisabled={isBusy} onClick={cancel}>
            Cancel
          </Button>
        )}
        <Button type="submit" kind={isDangerous ? 'danger' : 'primary'} isBusy={isBusy}>
          {label}
        </Button>
      </div>
    </form>
  );
}

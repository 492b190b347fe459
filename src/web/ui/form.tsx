import type { ComponentChildren, TargetedSubmitEvent, VNode } from 'preact';
import { type Action, useAction } from '../state/use-action.js';
import { Button } from './button.js';
import { ProblemNotice } from './notice.js';

/** A field's value by its name, which is empty for a box that is not ticked. */
export type Read = (name: string) => string;

export interface FormProps {
  /** Of the button that submits. */
  label: string;
  isDangerous?: boolean;
  submit: (read: Read) => Promise<unknown>;
  cancel?: () => void;
  /** For a form that shares its busy state and its errors with something else. */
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

  return (
    <form class="stack" method="post" onSubmit={onSubmit}>
      {children}
      <ProblemNotice error={error} />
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

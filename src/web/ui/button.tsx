import type { ComponentChildren, VNode } from 'preact';
import { Icon, type IconName } from './icon.js';

interface Props {
  kind?: 'plain' | 'primary' | 'danger' | 'caution' | 'quiet' | 'link';
  type?: 'button' | 'submit';
  icon?: IconName;
  /** Its whole name, where the words on it need their row to make sense. */
  label?: string;
  isBusy?: boolean;
  isDisabled?: boolean;
  onClick?: () => void;
  children?: ComponentChildren;
}

export function Button(props: Props): VNode {
  const { kind = 'plain', type = 'button', icon, label, isBusy, isDisabled, onClick } = props;
  return (
    <button
      type={type}
      class={`button ${kind}`}
      aria-label={label}
      aria-busy={isBusy}
      // A button that is `disabled` drops the focus.
      aria-disabled={isBusy || isDisabled}
      onClick={isBusy || isDisabled ? undefined : onClick}
    >
      {icon && <Icon name={icon} />}
      {props.children}
    </button>
  );
}

import type { ComponentChildren, VNode } from 'preact';
import { useId } from 'preact/hooks';
import { Icon, type IconName } from './icon.js';
import { usePageTitle } from './page-title.js';
import { isolate } from './user-text.js';

interface PartProps {
  title: string;
  lead?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function Page({ title, lead, actions, children }: PartProps): VNode {
  usePageTitle(title);
  return (
    <>
      <div class="part-head">
        <div>
          <h1>{title}</h1>
          {lead && <p class="muted">{lead}</p>}
        </div>
        {actions}
      </div>
      {children}
    </>
  );
}

interface SectionProps extends PartProps {
  /** Shown below the panel. */
  footer?: ComponentChildren;
}

export function Section({ title, lead, actions, footer, children }: SectionProps): VNode {
  const id = useId();
  return (
    <section aria-labelledby={id}>
      <div class="part-head">
        <div>
          <h2 id={id}>{title}</h2>
          {lead && <p class="muted">{lead}</p>}
        </div>
        {actions}
      </div>
      <div class="panel">{children}</div>
      {footer}
    </section>
  );
}

interface RowProps {
  before?: ComponentChildren;
  icon?: IconName;
  title: ComponentChildren;
  badges?: ComponentChildren;
  detail?: ComponentChildren;
  /** The row's buttons. */
  children?: ComponentChildren;
}

export const Row = ({ before, icon, title, badges, detail, children }: RowProps): VNode => (
  <div class="row">
    {before}
    {icon && (
      <span class="tile">
        <Icon name={icon} />
      </span>
    )}
    <div class="row-text">
      <p class="row-title">
        <bdi>{typeof title === 'string' ? isolate(title) : title}</bdi> {badges}
      </p>
      {detail && <p class="row-detail">{detail}</p>}
    </div>
    {children && <div class="row-actions">{children}</div>}
  </div>
);

interface BadgeProps {
  tone?: 'neutral' | 'accent' | 'good' | 'warning' | 'error';
  children: ComponentChildren;
}

export const Badge = ({ tone = 'neutral', children }: BadgeProps): VNode => (
  <span class={`badge ${tone}`}>{children}</span>
);

export const Empty = ({
  icon,
  title,
  children,
}: Pick<RowProps, 'title' | 'children'> & { icon: IconName }): VNode => (
  <div class="empty">
    <span class="tile">
      <Icon name={icon} />
    </span>
    <p class="row-title">{title}</p>
    {children && <p class="muted">{children}</p>}
  </div>
);

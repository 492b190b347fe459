import type { VNode } from 'preact';
import type { User } from '../api/types.js';
import { Section } from '../ui/layout.js';

/** These could reorder or hide the text around them, so they are shown as JSON escapes. */
const INVISIBLE = /[\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

const format = (value: unknown): string =>
  JSON.stringify(value, null, 2).replace(
    INVISIBLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

export function UserMetadata({ user: { metadata } }: { user: User }): VNode | null {
  const json = format(metadata ?? {});
  if (json === '{}') return null;
  return (
    <Section
      title="Metadata"
      lead="Your backends keep this. It can be changed only through the API."
    >
      {/* It may scroll, which a keyboard can do only if it takes the focus. */}
      <pre class="json" tabIndex={0}>
        <code>{json}</code>
      </pre>
    </Section>
  );
}

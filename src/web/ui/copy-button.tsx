import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Button } from './button.js';

/** Returns a message that says whether the text was copied. */
export async function copyText(text: string): Promise<string> {
  try {
    await navigator.clipboard.writeText(text);
    return 'Copied.';
  } catch {
    return 'Your browser blocked copying. Select the text, and copy it by hand.';
  }
}

export function CopyButton({ text, label }: { text: string; label: string }): VNode {
  const [outcome, setOutcome] = useState('');
  return (
    <div class="cluster">
      <Button icon="copy" onClick={() => void copyText(text).then(setOutcome)}>
        {label}
      </Button>
      <span class="hint" role="status">
        {outcome}
      </span>
    </div>
  );
}

import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { saveFile } from '../api/download.js';
import { Button } from './button.js';
import { CopyButton } from './copy-button.js';
import { Dialog } from './dialog.js';
import { openDialog } from './dialogs.js';
import { Checkbox } from './field.js';
import { Form } from './form.js';

interface Secret {
  title: string;
  text: string;
  /** The word for the secret in the labels of the copy button and the checkbox. */
  noun: string;
  lines: string[];
  /** If given, the secret can be downloaded as a text file with this name. */
  fileName?: string;
}

function SecretDialog({
  title,
  text,
  noun,
  lines,
  fileName,
  close,
}: Secret & { close: () => void }): VNode {
  useLayoutEffect(() => {
    const warn = (event: Event): void => event.preventDefault();
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, []);
  const file = new Blob(
    lines.map((line) => `${line}\n`),
    { type: 'text/plain' },
  );
  return (
    <Dialog title={title} text={text}>
      <div class="secret">
        {lines.map((line) => (
          <code key={line}>{line}</code>
        ))}
      </div>
      <div class="secret-actions">
        {fileName && (
          <Button label={`Download ${noun}`} onClick={() => saveFile(fileName, file)}>
            Download
          </Button>
        )}
        <CopyButton text={lines.join('\n')} label={`Copy ${noun}`} />
      </div>
      <Form label="Done" submit={() => Promise.resolve().then(close)}>
        <Checkbox label={`I have saved the ${noun}`} required />
      </Form>
    </Dialog>
  );
}

/**
 * Shows a secret that the server will not return again. The dialog closes only after the user
 * confirms that they have saved it.
 */
export function showSecret(secret: Secret): void {
  openDialog((close) => <SecretDialog {...secret} close={close} />);
}

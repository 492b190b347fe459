import { useLayoutEffect, useState } from 'preact/hooks';

export interface Loaded<Value> {
  /** The last that was loaded, which stays while another is on its way, or has failed. */
  value?: Value;
  error?: unknown;
  reload: () => void;
}

/** Loads again when any of `inputs` changes. An answer that has been overtaken is dropped. */
export function useLoad<Value>(load: () => Promise<Value>, inputs: unknown[]): Loaded<Value> {
  const [state, setState] = useState<{ value?: Value; error?: unknown }>({});
  const [attempt, setAttempt] = useState(0);
  useLayoutEffect(() => {
    let isWanted = true;
    load().then(
      (value) => {
        if (isWanted) setState({ value });
      },
      (error: unknown) => {
        if (isWanted) setState(({ value }) => ({ value, error }));
      },
    );
    return () => {
      isWanted = false;
    };
  }, [attempt, ...inputs]);
  return { ...state, reload: () => setAttempt((count) => count + 1) };
}

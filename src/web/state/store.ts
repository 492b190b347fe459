import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that lives outside any one component. */
export interface Store<Value> {
  get: () => Value;
  set: (value: Value) => void;
  /** Gives the function that unsubscribes. */
  subscribe: (listener: () => void) => () => void;
}

export function createStore<Value>(value: Value): Store<Value> {
  const listeners = new Set<() => void>();
  return {
    get: () => value,
    set(next) {
      value = next;
      for (const listener of [...listeners]) listener();
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
  };
}

export function useStore<Value>(store: Store<Value>): Value {
  const [, setSeen] = useState(store.get);
  useLayoutEffect(() => {
    const update = (): void => setSeen(store.get);
    update();
    return store.subscribe(update);
  }, [store]);
  return store.get();
}

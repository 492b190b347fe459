import { setFlagsFromString } from 'node:v8';

/** Sets the flags that --liftoff-only implies, which V8 works out only for those on the command line. */
export function keepWasmUnoptimized(): void {
  setFlagsFromString('--liftoff-only --no-wasm-tier-up --no-wasm-dynamic-tiering');
}

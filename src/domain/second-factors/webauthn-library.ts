import type * as Server from '@simplewebauthn/server';
import type * as Helpers from '@simplewebauthn/server/helpers';

export type WebauthnLibrary = typeof Server & typeof Helpers;

let library: Promise<WebauthnLibrary> | undefined;

/** Loading this library would be half of a command's running time, and no command uses it. */
export function loadWebauthn(): Promise<WebauthnLibrary> {
  return (library ??= Promise.all([
    import('@simplewebauthn/server'),
    import('@simplewebauthn/server/helpers'),
  ]).then(([server, helpers]) => ({ ...server, ...helpers })));
}

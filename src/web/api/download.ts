import { type AnyOptions, fetchRoute, RequestError } from './request.js';
import type { OptionsArgs, Route } from './types.js';

/** Long enough for any browser to have started the download. */
const KEEP_URL_MS = 60_000;

export function saveFile(name: string, content: Blob): void {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(content);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_URL_MS);
}

/** Saves a route's response as a file. A plain link could not send the header that the API needs. */
export async function download<R extends Route>(
  name: string,
  route: R,
  ...[options]: OptionsArgs<R>
): Promise<void> {
  const response = await fetchRoute(route, options as AnyOptions | undefined);
  const content = await response.blob().catch(() => {
    throw new RequestError(0);
  });
  saveFile(name, content);
}

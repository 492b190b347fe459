// No route or id is this long, and the router is slow to decode a path full of escapes.
const MAX_DECODED_LENGTH = 2048;

/** Makes a path that cannot be decoded literal, so that it meets the guards as any unknown id does. */
export function escapeBrokenPath(url: string): string {
  if (!url.includes('%')) return url;
  return url.replace(/^[^?]*/, (path) => {
    if (path.length > MAX_DECODED_LENGTH) return path.replaceAll('%', '_');
    try {
      decodeURIComponent(path);
      return path;
    } catch {
      return path.replaceAll('%', '%25');
    }
  });
}

/** Makes a path that cannot be decoded literal, so that it meets the guards as any unknown id does. */
export function escapeBrokenPath(url: string): string {
  if (!url.includes('%')) return url;
  return url.replace(/^[^?]*/, (path) => {
    try {
      decodeURIComponent(path);
      return path;
    } catch {
      return path.replaceAll('%', '%25');
    }
  });
}

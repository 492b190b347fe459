/** Sets up on first use, so that a run of a few measures starts only what they need. */
export function lazy(make) {
  let made;
  return () => (made ??= make());
}

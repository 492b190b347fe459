/** Makes LIKE treat its wildcards as ordinary characters. */
export const escapeLike = (text: string): string => text.replace(/[\\%_]/g, '\\$&');

/** A Prisma `startsWith` filter. Prisma does not escape the wildcards itself. */
export const startingWith = (text: string): { startsWith: string } => ({
  startsWith: escapeLike(text),
});

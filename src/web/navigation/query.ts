// Lets a page keep its search, filters and position in the URL.

import { queryString } from '../api/request.js';
import { currentLocation, navigate } from './router.js';

export type QueryFields = Record<string, string | undefined>;

/** A link to the current page with some parameters changed. An empty value removes one. */
export function linkWith(changes: QueryFields): string {
  const { path, query } = currentLocation.get();
  const search = queryString({ ...Object.fromEntries(query), ...changes });
  return search ? `${path}?${search}` : path;
}

export const changeQuery = (changes: QueryFields, options?: { replace: boolean }): void =>
  navigate(linkWith(changes), options);

export interface QueryReader {
  /** Returns an empty string if the parameter is missing or invalid. */
  read: (name: string, isValid: (value: string) => boolean) => string;
  /** The names of the invalid parameters that have been read. */
  ignored: string[];
}

export function readerOf(query: URLSearchParams): QueryReader {
  const ignored: string[] = [];
  function read(name: string, isValid: (value: string) => boolean): string {
    const value = query.getAll(name).pop()?.trim() ?? '';
    if (!value || isValid(value)) return value;
    ignored.push(name);
    return '';
  }
  return { read, ignored };
}

/** Longer than any name or email address. */
export const MAX_SEARCH_LENGTH = 300;

export const isSearchText = (text: string): boolean =>
  text.length <= MAX_SEARCH_LENGTH && !text.includes('\0');

export const readPageNumber = ({ read }: QueryReader): number =>
  Number(read('page', (text) => /^[1-9]\d{0,8}$/.test(text)) || 1);

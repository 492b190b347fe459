import { useState } from 'preact/hooks';
import type { Session } from '../api/types.js';

/** The ticked sessions. It holds them whole, because paging or a search may hide their rows. */
export interface Selection {
  sessions: Session[];
  has: (session: Session) => boolean;
  toggle: (session: Session) => void;
  remove: (ids: string[]) => void;
  clear: () => void;
}

export function useSelection(): Selection {
  const [sessions, setSessions] = useState<Session[]>([]);
  const has = (session: Session): boolean => sessions.some(({ id }) => id === session.id);
  const remove = (ids: string[]): void =>
    setSessions((all) => all.filter(({ id }) => !ids.includes(id)));
  return {
    sessions,
    has,
    toggle: (session) =>
      has(session) ? remove([session.id]) : setSessions((all) => [...all, session]),
    remove,
    clear: () => setSessions([]),
  };
}

// Each caller gets its own copy of a result's body, so that changing it cannot corrupt the cache.
// That copy and the lookup are most of what a cached check costs.

/** The parts of a successful check's body that `copyOfUsual` knows. */
interface UsualBody {
  user: { roles: string[] };
  session: { scopes: string[] };
  client?: object;
}

export interface HasBody {
  body: object;
  /** Set by `compact`. */
  hasUsualBody?: boolean;
}

const MAX_SHARED_LISTS = 1000;

const sharedLists = new Map<string, string[]>();

/** Most sessions have the same scopes and roles, so one list for all of them saves memory. */
function shared(list: string[]): string[] {
  const key = JSON.stringify(list);
  if (sharedLists.size >= MAX_SHARED_LISTS) sharedLists.clear();
  if (!sharedLists.has(key)) sharedLists.set(key, list);
  return sharedLists.get(key) ?? list;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

const objectsIn = (value: unknown): number =>
  isObject(value)
    ? Object.values(value).reduce((sum: number, each) => sum + objectsIn(each), 1)
    : 0;

/** False if a later release of sessiond has added a field that `copyOfUsual` would not copy. */
function hasUsualShape(body: object): boolean {
  const { user, session, client, ...others } = body as Record<string, unknown>;
  if (!isObject(user) || !isObject(session) || Object.keys(others).length > 0) return false;
  const hasLists = Array.isArray(user.roles) && Array.isArray(session.scopes);
  const hasUsualClient = client === undefined || objectsIn(client) === 1;
  return hasLists && hasUsualClient && objectsIn(user) === 2 && objectsIn(session) === 2;
}

/** Makes a decision that is about to be cached smaller, and quicker to copy. */
export function compact(decision: HasBody): void {
  const { body } = decision;
  decision.hasUsualBody = hasUsualShape(body);
  if (!decision.hasUsualBody) return;
  const { user, session } = body as UsualBody;
  user.roles = shared(user.roles);
  session.scopes = shared(session.scopes);
}

function copyOfUsual({ user, session, client }: UsualBody): UsualBody {
  const copy: UsualBody = { user: { ...user }, session: { ...session } };
  copy.user.roles = user.roles.slice();
  copy.session.scopes = session.scopes.slice();
  if (client) copy.client = { ...client };
  return copy;
}

function copyOf(value: unknown): unknown {
  if (!isObject(value)) return value;
  if (Array.isArray(value)) return value.map(copyOf);
  const copy = { ...value };
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key]);
  return copy;
}

export const copyOfBody = ({ body, hasUsualBody }: HasBody): unknown =>
  hasUsualBody ? copyOfUsual(body as UsualBody) : copyOf(body);

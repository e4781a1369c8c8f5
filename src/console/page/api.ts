import type { Scope } from '../../http/settings.js';

/** The key lasts as long as the tab, and is sent in a header only. */
const KEY = 'hopledger.key';
/** Longer than the service's own limit on a query, whose message says more. */
const ANSWER_WITHIN_MS = 15_000;

export const keyring = {
  get: (): string | null => sessionStorage.getItem(KEY),
  set: (key: string): void => sessionStorage.setItem(KEY, key),
  forget: (): void => sessionStorage.removeItem(KEY),
};

/** Fired on the window when the service wants a key, or another one. */
export const KEY_NEEDED = 'keyneeded';
/** Fired on the window when this page has changed the ledger. */
export const CHANGED = 'ledgerchanged';

export type Query = Record<string, string>;

export interface Page<T> {
  items: T[];
  next?: string | null;
}

export class ApiError extends Error {
  constructor(
    readonly status: number,
    detail: string,
    readonly mergedInto?: string,
  ) {
    super(detail);
  }
}

/** For `catch`: an answer with this status gives null, and any other failure stays one. */
export const nullIf =
  (status: number) =>
  (error: unknown): null => {
    if (error instanceof ApiError && error.status === status) return null;
    throw error;
  };

/** `read` is within the time limit too, since a service can freeze in the middle of an answer. */
async function request<T>(
  path: string,
  query: Query,
  init: RequestInit,
  read: (response: Response) => Promise<T>,
): Promise<T> {
  // Relative, so that the console also works behind a proxy that adds a prefix.
  const url = new URL(`../v1/${path}`, location.href);
  url.search = new URLSearchParams(query).toString();
  const key = keyring.get();
  const headers = new Headers(init.headers);
  if (key) headers.set('authorization', `Bearer ${key}`);
  const limit = new AbortController();
  const timer = setTimeout(() => limit.abort(), ANSWER_WITHIN_MS);
  try {
    const response = await fetch(url, {
      ...init,
      headers,
      cache: 'no-store',
      signal: limit.signal,
    });
    if (response.ok) return await read(response);

    const { status } = response;
    if (status === 401 && key === keyring.get()) dispatchEvent(new Event(KEY_NEEDED));
    const { detail, mergedInto } = (await response.json().catch(() => ({}))) as Partial<Query>;
    throw new ApiError(status, detail ?? `The service answered ${status}.`, mergedInto);
  } catch (cause) {
    if (cause instanceof ApiError) throw cause;
    const how = limit.signal.aborted ? ` within ${ANSWER_WITHIN_MS / 1000} s` : '';
    throw new Error(`The service does not answer${how}.`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

export function get<T>(path: string, query: Query = {}): Promise<T> {
  return request(path, query, {}, (response) => response.json() as Promise<T>);
}

export async function send<T>(method: 'POST' | 'DELETE', path: string, body?: object): Promise<T> {
  const headers = { 'content-type': 'application/json' };
  const init = { method, headers, body: JSON.stringify(body) };
  const answer = await request(path, {}, init, (response) => response.json() as Promise<T>);
  dispatchEvent(new Event(CHANGED));
  return answer;
}

/** A link cannot carry the key, so the file is fetched first. It may take as long as it needs. */
export async function download(path: string, query: Query): Promise<void> {
  const response = await request(path, query, {}, (started) => Promise.resolve(started));
  const file = await response.blob().catch(() => {
    throw new Error('The download broke off, so no file was saved.');
  });
  const anchor = document.createElement('a');
  anchor.href = URL.createObjectURL(file);
  anchor.download = path;
  anchor.click();
  URL.revokeObjectURL(anchor.href);
}

export async function scopes(): Promise<readonly Scope[]> {
  return (await get<{ scopes: Scope[] }>('key')).scopes;
}

export interface Parameter {
  name: string;
  description?: string;
  schema: { type?: string; format?: string; enum?: string[] };
}

interface Description {
  paths: Record<string, { get: { parameters: Parameter[] } }>;
}

let description: Description | undefined;

/** From the service's own description, so that no filter of a route can be missing from the page. */
export async function parametersOf(path: string): Promise<Parameter[]> {
  description ??= await get<Description>('../openapi.json');
  return description.paths[`/v1/${path}`]?.get.parameters ?? [];
}

/** The key lasts as long as the tab, and is sent in a header only. */
const KEY = 'hopledger.key';

export const keyring = {
  get: (): string | null => sessionStorage.getItem(KEY),
  set: (key: string): void => sessionStorage.setItem(KEY, key),
  forget: (): void => sessionStorage.removeItem(KEY),
};

/** Fired on the window when the service wants a key, or another one. */
export const KEY_NEEDED = 'keyneeded';

export interface Page<T> {
  items: T[];
  next?: string | null;
}

export class ApiError extends Error {
  constructor(
    readonly status: number,
    detail: string,
  ) {
    super(detail);
  }
}

export async function get<T>(path: string, query: Record<string, string> = {}): Promise<T> {
  // Relative, so that the console also works behind a proxy that adds a prefix.
  const url = new URL(`../v1/${path}`, location.href);
  url.search = new URLSearchParams(query).toString();
  const key = keyring.get();
  const response = await fetch(url, {
    headers: key ? { authorization: `Bearer ${key}` } : {},
    cache: 'no-store',
  }).catch(() => {
    throw new Error('The service does not answer.');
  });
  if (response.ok) return (await response.json()) as T;

  if (response.status === 401 && key === keyring.get()) dispatchEvent(new Event(KEY_NEEDED));
  const { detail } = (await response.json().catch(() => ({}))) as { detail?: string };
  throw new ApiError(response.status, detail ?? `The service answered ${response.status}.`);
}

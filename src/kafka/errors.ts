/** What an operation needs, for each kind of resource that the ACLs may deny it. */
type Needs = Partial<Record<'TOPIC' | 'GROUP' | 'TRANSACTIONAL_ID', string>>;

interface ClientError {
  readonly type?: string;
  readonly cause?: unknown;
  /** Of a request to make topics: one for each. */
  readonly errors?: readonly unknown[];
}

/** The name that Kafka's protocol has for the error behind this one; empty if there is none. */
export function errorTypeOf(error: unknown): string {
  if (!(error && typeof error === 'object')) return '';
  const { type, cause, errors } = error as ClientError;
  return type ?? errorTypeOf(errors?.[0] ?? cause);
}

/** Over the topic's max.message.bytes or segment.bytes, so that no retry can help. */
export function isTooLarge(error: unknown): boolean {
  return /^(MESSAGE|RECORD_LIST)_TOO_LARGE$/.test(errorTypeOf(error));
}

/** The kind of resource that the ACLs have denied, if that is the error. */
export function deniedIn(error: unknown): keyof Needs | undefined {
  const denial = /^(TOPIC|GROUP|TRANSACTIONAL_ID)_AUTHORIZATION_FAILED$/.exec(errorTypeOf(error));
  return denial?.[1] as keyof Needs | undefined;
}

/** A broker's denial does not say which permission is missing. Any other error stays as it is. */
export function withMissingAcl(error: unknown, needs: Needs): unknown {
  const denied = deniedIn(error);
  const permission = denied && needs[denied];
  return permission ? new Error(`the brokers' ACLs do not give this user ${permission}`) : error;
}

/** The work, with a denial named by `withMissingAcl`. */
export function needing<T>(needs: Needs, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw withMissingAcl(error, needs);
  });
}

export const EPOCH = Date.UTC(2026, 2, 2, 10);

/** The time that many seconds into a flow, as a session gives it. */
export const at = (seconds: number) => new Date(EPOCH + seconds * 1000).toISOString();

export interface CallOptions {
  callId?: string;
  /** The nodes that it passes, nearest the caller first. */
  path?: string[];
  /** Null for a call without P-Charging-Vector. */
  icid?: string | null;
  from?: string;
  to?: string;
  method?: string;
  /** How many seconds each node's clock is ahead. */
  skew?: Record<string, number>;
  /** Where the first node got the initial request from, and where that was sent. */
  between?: [source?: string, destination?: string];
}

export interface MessageOptions {
  /** The nodes that report it; by default the whole path. */
  seenBy?: string[];
  cseq?: number;
  /** The callee's tag, which tells the dialogs of a fork apart. */
  tag?: string;
  /** It is on this branch of a fork at the path's first node, and passes these nodes after it. */
  fork?: string[];
  by?: 'caller' | 'callee';
  /** More parameters for the vector. */
  vector?: string;
  headers?: string[];
  body?: string;
  /** The Request-URI, where it is not that of To. */
  uri?: string;
}

/** Writes the events of one Call-ID. Each node reports what it receives, with no delay between. */
export class Call {
  readonly events: { time: string; node: string; sip: string }[] = [];
  private readonly options: Required<CallOptions>;

  constructor(options: CallOptions = {}) {
    this.options = {
      callId: 'call@ue.example',
      path: ['pcscf', 'scscf'],
      icid: 'icid-1',
      from: 'sip:alice@home1.example',
      to: 'sip:bob@home2.example',
      method: 'INVITE',
      skew: {},
      between: [],
      ...options,
    };
  }

  /** The initial request. */
  start(seconds: number, options: MessageOptions = {}) {
    return this.add(seconds, this.options.method, null, true, options);
  }

  /** A response to the initial request. */
  respond(seconds: number, status: number, options: MessageOptions = {}) {
    return this.add(seconds, this.options.method, status, true, options);
  }

  cancel(seconds: number, options: MessageOptions = {}) {
    return this.add(seconds, 'CANCEL', null, true, options);
  }

  /** A request within the dialog, with its response unless `status` is null. */
  send(seconds: number, method: string, status: number | null, options: MessageOptions = {}) {
    const within = { cseq: 100 + Math.floor(seconds), ...options };
    this.add(seconds, method, null, false, within);
    return status === null ? this : this.add(seconds, method, status, false, within);
  }

  bye(seconds: number, options: MessageOptions = {}) {
    return this.send(seconds, 'BYE', 200, options);
  }

  /** A whole call that starts, is answered 5 s later, and then lasts that long. */
  talk(start: number, seconds: number) {
    return this.start(start)
      .respond(start + 5, 200)
      .bye(start + 5 + seconds);
  }

  private add(
    seconds: number,
    method: string,
    status: number | null,
    opening: boolean,
    {
      seenBy,
      cseq = 1,
      tag = 'callee',
      fork,
      by,
      vector,
      headers = [],
      body = '',
      uri,
    }: MessageOptions,
  ) {
    const { callId, icid, from, to, skew, between } = this.options;
    const path = fork ? [this.options.path[0]!, ...fork] : this.options.path;
    const route = by === 'callee' ? path.toReversed() : path;
    const caller = `<${from}>;tag=caller-${callId}`;
    const callee = opening && status === null ? `<${to}>` : `<${to}>;tag=${tag}`;
    const charged = opening && method !== 'CANCEL' && icid !== null;

    route.forEach((node, depth) => {
      if (seenBy && !seenBy.includes(node)) return;
      const vias = route
        .slice(0, depth + 1)
        .map((next, index) => (index === 0 ? (by ?? 'caller') : `${route[index - 1]}-${next}`))
        .map((hop) => `Via: SIP/2.0/UDP host.example;branch=z9hG4bK-${callId}-${cseq}-${hop}`);
      const lines = [
        status === null ? `${method} ${uri ?? to} SIP/2.0` : `SIP/2.0 ${status} Reason`,
        ...vias.reverse(),
        `From: ${by === 'callee' ? callee : caller}`,
        `To: ${by === 'callee' ? caller : callee}`,
        `Call-ID: ${callId}`,
        `CSeq: ${cseq} ${method}`,
        ...(charged ? [`P-Charging-Vector: icid-value=${icid};${vector ?? ''}`] : []),
        ...headers,
      ];
      const time = at(seconds + (skew[node] ?? 0));
      const [source, destination] = opening && status === null && depth === 0 ? between : [];
      const addresses = source ? { source, destination } : {};
      this.events.push({ time, node, ...addresses, sip: `${lines.join('\r\n')}\r\n\r\n${body}` });
    });
    return this;
  }
}

export type MediaType = 'audio' | 'video';

export interface Body {
  readonly type: string;
  /** One character for each byte, all below 128. */
  readonly text: string;
}

const MEDIA: Readonly<Record<MediaType, string>> = {
  audio: 'm=audio 49170 RTP/AVP 8\r\n',
  video: 'm=video 49174 RTP/AVP 34\r\n',
};

/** A session description (RFC 8866). `origin` is its id and version. */
export function sdp(origin: string, host: string, media: readonly MediaType[] = ['audio']): Body {
  const session = `v=0\r\no=- ${origin} IN IP4 ${host}\r\ns=-\r\nc=IN IP4 ${host}\r\nt=0 0\r\n`;
  return { type: 'application/sdp', text: session + media.map((type) => MEDIA[type]).join('') };
}

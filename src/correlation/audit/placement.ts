// Where each 3GPP header may appear: RFC 9878 §3.
import { isFailure, isRequest, isSuccess, topBranch, type Sighting } from '../legs/sighting.js';

/** Takes a message and all those of its session. */
export type Placement = (message: Sighting, all: readonly Sighting[]) => boolean;

const WITH_CALLED_PARTY = new Set([
  'INVITE',
  'OPTIONS',
  'PUBLISH',
  'REFER',
  'SUBSCRIBE',
  'MESSAGE',
]);
const WITHOUT_VISITED = new Set(['ACK', 'BYE', 'CANCEL', 'NOTIFY', 'PRACK', 'INFO', 'UPDATE']);

export const inAnswerToRegister: Placement = (message) =>
  message.method === 'REGISTER' && isSuccess(message);

export const inRetargetedRequest: Placement = (message) =>
  isRequest(message) && WITH_CALLED_PARTY.has(message.method);

export const inOpeningTransaction: Placement = ({ method, status }) =>
  status !== 100 && !WITHOUT_VISITED.has(method);

/** CANCEL, 100 and the ACK of a failure go only one hop. */
export const endToEnd: Placement = (message, all) =>
  message.method === 'ACK' ? !acksFailure(message, all) : endToEndButAck(message, all);

export const endToEndButAck: Placement = ({ method, status }) =>
  status !== 100 && method !== 'CANCEL' && method !== 'ACK';

/** RFC 3261 §17.1.1.3: it has the branch of the INVITE, where the ACK of a 2xx has a new one. */
function acksFailure(ack: Sighting, all: readonly Sighting[]): boolean {
  const responses = all.filter(
    (other) =>
      other.cseq === ack.cseq && other.method === 'INVITE' && topBranch(other) === topBranch(ack),
  );
  return responses.some(isFailure) && !responses.some(isSuccess);
}

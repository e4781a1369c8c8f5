import { describe, expect, it } from '@jest/globals';

import { parseReginfo } from '../../../src/sip/reginfo.js';
import { element, reginfo } from '../../support/registrations.js';

const ANN = 'sip:ann@home1.example';

describe('a reg-event body', () => {
  it.each([
    'urn:ietf:params:xml:ns:aliasinfo',
    'urn:3gpp:params:xml:ns:aliasinfo',
    'urn:3gpp:params:xml:ns:reginfo',
  ])('is read by namespace, whatever the prefixes, with groups in %s', (namespace) => {
    const body = `\r\n<r:reginfo xmlns:r="urn:ietf:params:xml:ns:reginfo" xmlns:x="urn:other"
        version="7" state="partial" x:version="9">
      <r:registration aor="${ANN};transport=tcp" id="a" state="active">
        <r:contact id="c1" state="active" event="created"><r:uri>sip:a@h</r:uri></r:contact>
        <r:contact id="c2" state="terminated" event="expired" expires="60"/>
        <x:contact id="c3" state="active"/>
        <gr-id-set xmlns="${namespace}">\n\t01 </gr-id-set>
        <x:gr-id-set>2</x:gr-id-set>
      </r:registration>
      <x:registration aor="sip:other@h" state="active"/>
    </r:reginfo>`;
    const contacts = [
      { id: 'c1', seconds: null },
      { id: 'c2', seconds: 0 },
    ];
    expect(parseReginfo(body)).toEqual({
      value: {
        version: 7,
        full: false,
        registrations: [{ aor: ANN, active: true, contacts, labels: ['01'] }],
      },
      problem: null,
    });
  });

  it.each([
    ['a DTD', reginfo(0, 'full').replace('?>', '?><!DOCTYPE reginfo [<!ENTITY a "b">]>'), /DTD/],
    ['an entity', reginfo(0, 'full', '&a;'), /undefined entity/],
    ['a missing end', reginfo(0, 'full', element(ANN)).slice(0, -10), /unclosed tag/],
    ['too many bytes', reginfo(0, 'full', 'é'.repeat(66_000)), /over 128 KiB/],
    ['too many levels', reginfo(0, 'full', '<a>'.repeat(40) + '</a>'.repeat(40)), /deeper than 32/],
    ['no namespace', '<reginfo version="0" state="full"/>', /root is not reginfo/],
    ['a bad version', reginfo(-1, 'full'), /version/],
    ['a bad state', reginfo(0, 'whole'), /state/],
  ])('is refused for %s, and says so', (_, body, problem) => {
    expect(parseReginfo(body)).toEqual({ value: null, problem: expect.stringMatching(problem) });
  });

  it('loses only a registration that is bad, and then replaces nothing', () => {
    expect(parseReginfo(reginfo(1, 'full', element('nobody'), element(ANN)))).toMatchObject({
      value: { full: false, registrations: [{ aor: ANN }] },
      problem: 'a registration has no valid aor',
    });
  });
});

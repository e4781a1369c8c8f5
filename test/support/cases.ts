import { readdirSync, readFileSync } from 'node:fs';

import { expect } from '@jest/globals';

const folder = new URL('../cases/', import.meta.url);

export const caseNames = readdirSync(folder)
  .filter((file) => file.endsWith('.jsonl'))
  .map((file) => file.replace('.jsonl', ''));

/** The events of a case, each as one line of JSON. */
export function caseLines(name: string): string[] {
  return readFileSync(new URL(`${name}.jsonl`, folder), 'utf8')
    .trim()
    .split('\n');
}

/** Holds sessions, in the order of their start, against the case's right results. */
export function expectCaseResults(name: string, sessions: any[]) {
  const expected = JSON.parse(
    readFileSync(new URL(`${name}.expected.json`, folder), 'utf8'),
  ).sessions;
  expect(sessions).toHaveLength(expected.length);
  expected.forEach(({ hasFindings = [], lacksFindings = [], ...values }: any, at: number) => {
    const codes = sessions[at].findings.map((finding: any) => finding.code);
    expect(sessions[at]).toMatchObject(values);
    for (const code of hasFindings) expect(codes).toContain(code);
    for (const code of lacksFindings) expect(codes).not.toContain(code);
  });
}

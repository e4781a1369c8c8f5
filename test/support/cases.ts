import { readdirSync, readFileSync } from 'node:fs';

import { expect } from '@jest/globals';

const folder = new URL('../cases/', import.meta.url);

const expectedOf = (name: string) =>
  JSON.parse(readFileSync(new URL(`${name}.expected.json`, folder), 'utf8'));

export const allCaseNames = readdirSync(folder)
  .filter((file) => file.endsWith('.jsonl'))
  .map((file) => file.replace('.jsonl', ''));

/** The cases that need no settings, and so can go through one service together. */
export const caseNames = allCaseNames.filter((name) => !expectedOf(name).settings);

/** Settings, as the variables that give them. */
export function environmentOf({ network = {}, ...others }: any = {}): Record<string, string> {
  const variables = (prefix: string, settings: object) =>
    Object.entries(settings).map(([key, value]) => [
      `HOPLEDGER_${prefix}${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`,
      typeof value === 'string' ? value : JSON.stringify(value),
    ]);
  return Object.fromEntries([...variables('NETWORK_', network), ...variables('', others)]);
}

export const caseEnvironment = (name: string) => environmentOf(expectedOf(name).settings);

/** The events of a case, each as one line of JSON. */
export function caseLines(name: string): string[] {
  return readFileSync(new URL(`${name}.jsonl`, folder), 'utf8')
    .trim()
    .split('\n');
}

/** Holds sessions, in the order of their start, against the case's right results. */
export function expectCaseResults(name: string, sessions: any[]) {
  const expected = expectedOf(name);
  if (expected.charges) {
    const charges = sessions
      .flatMap((session) => session.charges)
      .filter(({ durationMs }) => durationMs > 0)
      .sort((a, b) => Date.parse(a.answeredAt) - Date.parse(b.answeredAt));
    expect(charges).toMatchObject(expected.charges);
    return;
  }
  expect(sessions).toHaveLength(expected.sessions.length);
  expected.sessions.forEach(
    ({ hasFindings = [], lacksFindings = [], ...values }: any, at: number) => {
      const codes = sessions[at].findings.map((finding: any) => finding.code);
      expect(sessions[at]).toMatchObject(values);
      for (const code of hasFindings) expect(codes).toContain(code);
      for (const code of lacksFindings) expect(codes).not.toContain(code);
    },
  );
}

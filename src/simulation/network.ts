// The invented operators that the calls cross.

export interface Element {
  readonly name: string;
  readonly role: string;
}

export const HOME_1 = 'home1.example';
export const HOME_2 = 'home2.example';
export const HOME_3 = 'home3.example';

export const P_CSCF_1: Element = { name: `pcscf.${HOME_1}`, role: 'P-CSCF' };
export const S_CSCF_1: Element = { name: `scscf.${HOME_1}`, role: 'S-CSCF' };
export const AS_1: Element = { name: `as.${HOME_1}`, role: 'AS' };
export const IBCF_1: Element = { name: `ibcf.${HOME_1}`, role: 'IBCF' };
export const S_CSCF_2: Element = { name: `scscf.${HOME_2}`, role: 'S-CSCF' };
export const P_CSCF_2: Element = { name: `pcscf.${HOME_2}`, role: 'P-CSCF' };
export const P_CSCF_2B: Element = { name: `pcscf-b.${HOME_2}`, role: 'P-CSCF' };
export const IBCF_2: Element = { name: `ibcf.${HOME_2}`, role: 'IBCF' };

/** A mirror port that sees both sides of every PBX and border controller. */
export const TAP: Element = { name: `tap.${HOME_1}`, role: 'probe' };

export const CARRIERS = ['alpha', 'beta', 'gamma'] as const;

export const CHARGING_ADDRESSES = `ccf=ccf1.${HOME_1};ccf=ccf2.${HOME_1}`;

/** A cell of a 3GPP radio network. All parts are text: MNC 01 is not MNC 001. */
export interface Cell {
  readonly mcc: string;
  readonly mnc: string;
  /** The location or tracking area code, in upper-case hex, as is the cell. */
  readonly area: string;
  readonly cell: string;
  /** Whether these four say all that the parameter does. */
  readonly complete: boolean;
}

interface Layout {
  readonly access: RegExp;
  readonly parameter: string;
  /** In hex digits. The network identifier marks a non-public network. */
  readonly widths: readonly [area: number, cell: number, networkId?: number];
}

const CELL_ID = 'utran-cell-id-3gpp';
const SERVICE_AREA_ID = 'utran-sai-3gpp';

// TS 24.229 §7.2A.4.3. Within one access type, the length fixes the layout and the MNC's width.
const LAYOUTS: readonly Layout[] = [
  { access: /^3GPP-GERAN$/i, parameter: 'cgi-3gpp', widths: [4, 4] },
  { access: /^3GPP-UTRAN(-|$)/i, parameter: CELL_ID, widths: [4, 7] },
  { access: /^3GPP-UTRAN(-|$)/i, parameter: SERVICE_AREA_ID, widths: [4, 4] },
  { access: /^3GPP-E-UTRAN(-|$)/i, parameter: CELL_ID, widths: [4, 7] },
  { access: /^3GPP-E-UTRAN(-|$)/i, parameter: CELL_ID, widths: [6, 7] },
  { access: /^3GPP-NR(-|$)/i, parameter: CELL_ID, widths: [6, 9] },
  { access: /^3GPP-NR(-|$)/i, parameter: CELL_ID, widths: [6, 9, 11] },
];

/** Decodes a parameter of P-Access-Network-Info. Null unless it fits a layout exactly. */
export function parseCellId(accessType: string, name: string, value: string): Cell | null {
  for (const { access, parameter, widths } of LAYOUTS) {
    const [areaWidth, cellWidth, networkIdWidth = 0] = widths;
    const area = value.length - areaWidth - cellWidth - networkIdWidth;
    if (parameter !== name || (area !== 5 && area !== 6) || !access.test(accessType)) continue;
    if (!/^\d+$/.test(value.slice(0, area)) || !/^[\da-f]+$/i.test(value)) return null;
    const cell = area + areaWidth;
    return {
      mcc: value.slice(0, 3),
      mnc: value.slice(3, area),
      area: value.slice(area, cell).toUpperCase(),
      cell: value.slice(cell, cell + cellWidth).toUpperCase(),
      complete: networkIdWidth === 0 && name !== SERVICE_AREA_ID,
    };
  }
  return null;
}

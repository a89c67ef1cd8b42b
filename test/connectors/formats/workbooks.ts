import { strToU8, zipSync } from 'fflate';

const escaped = (text: string) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

/** A workbook of one sheet, from the XML of its rows. */
export function workbookWith(rows: string): Uint8Array {
  const type = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
  return zipSync({
    'xl/workbook.xml': strToU8(
      `<workbook xmlns:r="${type}"><sheets><sheet name="Data" sheetId="1" r:id="a"/></sheets></workbook>`,
    ),
    'xl/_rels/workbook.xml.rels': strToU8(
      `<Relationships><Relationship Id="a" Type="${type}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
    ),
    'xl/worksheets/sheet1.xml': strToU8(`<worksheet><sheetData>${rows}</sheetData></worksheet>`),
  });
}

export function workbookOf(rows: readonly (readonly (string | number | null)[])[]): Uint8Array {
  const cell = (value: string | number | null, address: string) =>
    typeof value === 'string'
      ? `<c r="${address}" t="inlineStr"><is><t>${escaped(value)}</t></is></c>`
      : `<c r="${address}">${value === null ? '' : `<v>${value}</v>`}</c>`;
  const xml = rows.map((row, i) => {
    const cells = row.map((value, j) => cell(value, String.fromCharCode(65 + j) + (i + 1)));
    return `<row r="${i + 1}">${cells.join('')}</row>`;
  });
  return workbookWith(xml.join(''));
}

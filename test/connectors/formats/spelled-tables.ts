// One table, written in each of the ways that must read alike.
import { parquetWriteBuffer } from 'hyparquet-writer';
import type { Content } from '../reading.js';
import { workbookOf } from './workbooks.js';

export interface Order {
  readonly cents: number | null;
  /** Since 1970. */
  readonly day: number;
  readonly region: string;
}

/** Gives the files of a folder. */
type Spelling = (orders: readonly Order[]) => Record<string, Content>;

const iso = (day: number) => new Date(day * 86_400_000).toISOString().slice(0, 10);
const serial = (day: number) => day + 25_569;

function digits(cents: number, group = '', mark = '.'): string {
  const [whole, fraction] = (Math.abs(cents) / 100).toFixed(2).split('.');
  return whole.replace(/\B(?=(\d{3})+$)/g, group) + mark + fraction;
}

/** `#` stands for the digits. */
const amounts =
  (positive: string, negative: string, ...marks: string[]) =>
  (cents: number) =>
    (cents < 0 ? negative : positive).split('#').join(digits(cents, ...marks));
const plain = amounts('#', '-#');
const dollars = amounts('$#', '-$#', ',');

function lines(
  orders: readonly Order[],
  { amount = plain, missing = '', day = iso, delimiter = ',' } = {},
) {
  return orders.map((order) => {
    const cell = order.cents === null ? missing : amount(order.cents);
    const cells = [cell.includes(delimiter) ? `"${cell}"` : cell, day(order.day), order.region];
    return `${cells.join(delimiter)}\n`;
  });
}

const csv =
  (style: Parameters<typeof lines>[1] = {}): Spelling =>
  (orders) => ({
    'a.csv': `${['amount', 'day', 'region'].join(style.delimiter)}\n${lines(orders, style).join('')}`,
  });

const jsonl =
  (amount: (cents: number) => string): Spelling =>
  (orders) => ({
    'a.jsonl': orders
      .map(({ cents, day, region }) => ({
        amount: cents === null ? '?' : amount(cents),
        day: iso(day),
        region,
      }))
      .map((row) => `${JSON.stringify(row)}\n`)
      .join(''),
  });

const ARFF = `% made up\n@relation orders\n@attribute amount numeric\n@attribute day date "yyyy-MM-dd"\n@attribute region {EU,NA,APAC}\n@data\n`;

export const SPELLINGS: Record<string, Spelling> = {
  'nothing unusual': csv(),
  'dollars and grouped thousands': csv({ amount: dollars }),
  'euros after decimal commas': csv({ amount: amounts('# €', '-# €', '.', ','), delimiter: ';' }),
  'francs and apostrophes': csv({ amount: amounts('CHF #', 'CHF -#', "'") }),
  'crowns and spaces': csv({
    amount: amounts('#\u00a0kr', '\u2212#\u00a0kr', '\u00a0', ','),
    delimiter: '\t',
  }),
  'full-width digits': csv({
    amount: (cents) => plain(cents).replace(/\d/g, (digit) => '０１２３４５６７８９'[+digit]),
  }),
  percentages: csv({ amount: amounts('#%', '-#%') }),
  'a unit': csv({ amount: amounts('# kg', '-#kg') }),
  brackets: csv({ amount: amounts('#', '(#)', ',') }),
  'brackets around dollars': csv({ amount: amounts('$#', '($#)', ',') }),
  'a trailing minus': csv({ amount: amounts('#', '#-') }),
  'question marks': csv({ missing: '?' }),
  dashes: csv({ missing: '-' }),
  'full stops': csv({ missing: '.' }),
  'error cells': csv({ missing: '#VALUE!' }),
  'dates as 20240131': csv({ day: (day) => iso(day).replaceAll('-', '') }),
  'serial dates': csv({ day: (day) => `${serial(day)}` }),
  'the header in the first part alone': (orders) => {
    const all = lines(orders);
    return {
      'part-1.csv': `amount,day,region\n${all.slice(0, 2).join('')}`,
      'part-2.csv': all.slice(2).join(''),
    };
  },
  'numbers in JSON strings': jsonl(plain),
  'dollars in JSON strings': jsonl(dollars),
  'euros in JSON strings': jsonl(amounts('# €', '-# €', '.', ',')),
  'dense ARFF': (orders) => ({ 'a.arff': ARFF + lines(orders, { missing: '?' }).join('') }),
  'sparse ARFF': (orders) => {
    const rows = orders.map(({ cents, day, region }) => {
      const amount = cents === 0 ? '' : `0 ${cents === null ? '?' : plain(cents)}, `;
      return `{${amount}1 '${iso(day)}'${region === 'EU' ? '' : `, 2 ${region}`}}\n`;
    });
    return { 'a.arff': ARFF + rows.join('') };
  },
  'a workbook and a title': (orders) => ({
    'a.xlsx': workbookOf([
      ['Orders'],
      [],
      ['amount', 'day', 'region'],
      ...orders.map(({ cents, day, region }) => [
        cents === null ? null : cents / 100,
        serial(day),
        region,
      ]),
    ]),
  }),
  'dollars in Parquet': (orders) => ({
    'a.parquet': new Uint8Array(
      parquetWriteBuffer({
        columnData: [
          {
            name: 'amount',
            type: 'STRING',
            data: orders.map(({ cents }) => (cents === null ? '?' : dollars(cents))),
          },
          { name: 'day', type: 'TIMESTAMP', data: orders.map(({ day }) => new Date(iso(day))) },
          { name: 'region', type: 'STRING', data: orders.map(({ region }) => region) },
        ],
      }),
    ),
  }),
};

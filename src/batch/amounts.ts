// Numbers with what people write around them: a currency, a percent sign, a unit, or an
// accountant's mark for a negative amount. Also times of day and durations, as milliseconds.
import { MS_PER_DAY } from '../util/duration.js';
import { type NumberStyle, numeralOf } from './numerals.js';

export interface Amount {
  /** The number without its sign and unit, with its separators as written. */
  readonly digits: string;
  readonly negative: boolean;
  /** In one spelling, so that `1 day` and `2 Days` agree. Empty if there is none. */
  readonly unit: string;
}

/** The unit of times of day and durations, whose values are milliseconds. */
export const CLOCK = 'h:mm:ss';

/** No amount is longer, which also bounds the work of the patterns. */
const LONGEST = 64;

// Listed, since Unicode's own list of currency signs grows from one Node.js to the next.
const SIGN = '[$¢-¥֏؋৳฿៛\u20a0-\u20c0﷼＄￠￡￥￦]';
const CODES =
  'USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|ZAR|KRW|SGD|HKD|AED|SAR|ILS|IDR|THB|kr\\.?|Rs\\.?|Rp|Fr\\.|zł';
const CURRENCY = `[A-Z]{0,3}${SIGN}|${CODES}`;
const DIGITS = String.raw`[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][+-]?\d+)?`;
const PARTS = new RegExp(
  String.raw`^([-+(]?)\s?(${CURRENCY})?\s*([-+(]?)(${DIGITS})([-)]?)(\s*)([^\d\s()+.,:;-][^\d\s()+,:;-]{0,11}[23]?)?([-)]?)(?:\s(CR|DR))?$`,
);
const IS_SIGN = new RegExp(`^(?:${CURRENCY}|[%‰％])$`);
/** Spreadsheets' accounting format shows zero so. */
const ACCOUNTING_ZERO = new RegExp(String.raw`^(?:(${CURRENCY})\s*-|-\s*(${CURRENCY}))$`);
const WORD = /^[a-zµμ°ºΩ\u00c0-\u024f\u0400-\u04ff\u3040-\u9fff℃℉][^!?#@&*=<>"_]*$/i;
/** Other letters straight after digits make a code, such as 12B or 3rd. */
const ATTACHED =
  /^(?:[kmµμ]?g|lbs?|oz|[kcmµμn]?m[²³23]?|mi|ft|in|sqft|[mcd]l|mL|[mµμn]s|s|secs?|mins?|h|hrs?|days?|yrs?|[kKMGT]i?B|[kKMG]bps|[kMG]?Hz|[kMG]Wh?|Wh|mAh|mV|[hk]Pa|psi|bar|km\/h|kph|mph|m\/s|rpm|bpm|dB|px|ppm|kcal|[°º][CF]?|[℃℉元円원个歳岁])$/;
/** These scale a number, so dropping them would be wrong. */
const NO_UNIT = /^(?:k|K|M|B|bn|mn|thousand|million|billion|am|pm|AM|PM)$/;

/** Digits and separators as East Asian keyboards type them. */
const FULL_WIDTH = /[\uff0b-\uff0e\uff10-\uff19]/g;

const TIME_OF_DAY = /^(?:[01]\d|2[0-4]):[0-5]\d$/;
const ELAPSED =
  /^(?:(-?\d{1,6}) days?,? )?([-+]?)(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?$/;
const ISO_DURATION = /^(-?)P(?:(-?\d+)D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?$/;

/** The parts of a written amount, or undefined if the text is none. */
export function amountOf(written: string): Amount | undefined {
  const text = written
    .trim()
    .replace(/[\u2212\u2013]/g, '-')
    .replace(FULL_WIDTH, (character) => String.fromCharCode(character.charCodeAt(0) - 0xfee0));
  if (text.length > LONGEST) return undefined;
  const elapsed = millisecondsIn(text);
  if (elapsed !== undefined)
    return { digits: `${Math.abs(elapsed)}`, negative: elapsed < 0, unit: CLOCK };
  const zero = ACCOUNTING_ZERO.exec(text);
  if (zero) return { digits: '0', negative: false, unit: unitKey(zero[1] ?? zero[2]) };
  const parts = PARTS.exec(text);
  if (!parts) return undefined;
  const [, outer, before = '', inner, digits, closing, gap, word = '', last, booked] = parts;
  const isBooked = word === 'CR' || word === 'DR';
  const after = isBooked ? '' : word;
  const signs = outer + inner + closing + last + (word === 'CR' || booked === 'CR' ? '-' : '');
  if (!['', '+', '-', '()'].includes(signs) || (after && !isUnit(after, gap !== '')))
    return undefined;
  return { digits, negative: signs === '-' || signs === '()', unit: unitKey(before + after) };
}

/** An amount respelled for `Number`, or undefined if its separators do not fit the style. */
export function numeralOfAmount(amount: Amount, style: NumberStyle): string | undefined {
  const numeral = numeralOf(amount.digits, amount.unit === CLOCK ? 'plain' : style);
  return numeral && (amount.negative ? `-${numeral}` : numeral);
}

/** Whether a unit is a currency or a percent sign, which no code or name is likely to have. */
export function isSign(unit: string): boolean {
  return IS_SIGN.test(unit);
}

function isUnit(word: string, isApart: boolean): boolean {
  if (isSign(word) || ATTACHED.test(word)) return true;
  return isApart && WORD.test(word) && !NO_UNIT.test(word);
}

function unitKey(unit: string): string {
  return isSign(unit) ? unit : unit.toLowerCase().replace(/(?<=[a-z]{2})s?\.?$/, '');
}

function millisecondsIn(text: string): number | undefined {
  const iso = ISO_DURATION.exec(text);
  const clock = iso ? null : ELAPSED.exec(text);
  // Without seconds, 3:21 may be a score or a ratio.
  if (!iso && (!clock || (clock[5] === undefined && !TIME_OF_DAY.test(text)))) return undefined;
  const [sign, days = '0'] = iso ? [iso[1], iso[2]] : [clock![2], clock![1]];
  const [hours = '0', minutes = '0', seconds = '0'] = (iso ?? clock!).slice(3);
  const within = (Number(hours) * 60 + Number(minutes)) * 60_000 + Number(`${seconds}e3`);
  const whole = Number(days) * MS_PER_DAY;
  if (sign !== '-') return whole + within;
  return iso ? -whole - within : whole - within;
}

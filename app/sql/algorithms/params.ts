import { refuseUnknown } from '../../../src/util/options.js';
import { suggestion } from '../../../src/util/suggest.js';
import { OptionError } from '../language/script.js';

/** What follows `where`, as it was written. */
export type Options = Readonly<Record<string, string>>;

/** @inline */
interface Types {
  text: string;
  number: number;
  boolean: boolean;
  /** Separated by commas. */
  list: readonly string[];
  numbers: readonly number[];
}

/** One option of an algorithm. */
export interface Param {
  readonly description: string;
  /** Or the choices. */
  readonly type: keyof Types | readonly string[];
  /** The default. */
  readonly otherwise?: Types[keyof Types];
}

/** The options that an algorithm takes, by name. */
export type Params = Readonly<Record<string, Param>>;

type TypeOf<Type> = Type extends keyof Types
  ? Types[Type]
  : Type extends readonly (infer Choice)[]
    ? Choice
    : never;

/** Options once they are read. One with no default may be undefined. */
export type Values<Of extends Params> = {
  readonly [Name in keyof Of]:
    TypeOf<Of[Name]['type']> | (Of[Name] extends { otherwise: unknown } ? never : undefined);
};

/** `prefix` is what came before each name in the script. */
export function readOptions<Of extends Params>(
  params: Of,
  options: Options,
  prefix = '',
): Values<Of> {
  const values = Object.entries(params).flatMap(([name, { otherwise }]) =>
    otherwise === undefined ? [] : [[name, otherwise] as const],
  );
  refuseUnknown(
    options,
    params,
    (name, remedy) =>
      new OptionError(prefix + name, `There is no option "${name}" here. ${remedy}`),
  );
  const given = Object.entries(options).map(([name, text]) => {
    const wrong = (remedy: string): Error =>
      new OptionError(prefix + name, `${name} is "${text}". ${remedy}`);
    return [name, valueOf(params[name], text, wrong)] as const;
  });
  return Object.fromEntries([...values, ...given]) as Values<Of>;
}

function valueOf({ type }: Param, text: string, wrong: (remedy: string) => Error): unknown {
  const number = (digits: string): number => {
    if (digits.trim() !== '' && Number.isFinite(Number(digits))) return Number(digits);
    throw wrong(type === 'number' ? 'Give a number.' : 'Give numbers, separated by commas.');
  };
  const items = text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
  if (type === 'text') return text;
  if (type === 'number') return number(text);
  if (type === 'list' || type === 'numbers') return type === 'list' ? items : items.map(number);
  const choices = type === 'boolean' ? ['true', 'false'] : type;
  const choice = choices.find((each) => each.toLowerCase() === text.toLowerCase());
  if (choice === undefined) throw wrong(suggestion(text, choices));
  return type === 'boolean' ? choice === 'true' : choice;
}

/** The options that are among `params`, and the rest. */
export function divided(params: Params, options: Options): [Options, Options] {
  const those = (own: boolean): Options =>
    Object.fromEntries(
      Object.entries(options).filter(([name]) => Object.hasOwn(params, name) === own),
    );
  return [those(true), those(false)];
}

export const COLUMN_PARAMS = {
  featuresCol: { type: 'text', otherwise: 'features', description: 'The column of vectors' },
  labelCol: { type: 'text', otherwise: 'label', description: 'The column to predict' },
  predictionCol: {
    type: 'text',
    otherwise: 'prediction',
    description: 'The column that predict adds',
  },
} as const satisfies Params;

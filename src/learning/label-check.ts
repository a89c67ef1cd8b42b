// Looks at how labels are written, and warns of what may not be meant.
import type { Labels } from '../batch/labels.js';
import type { Logger } from '../log.js';
import type { ClassValue } from './classes.js';
import { isPadded } from './infer-task.js';
import { isDoubtful, numberOf } from './label-values.js';

/** With more classes than this that are numbers, the label is more likely a quantity. */
const MOST_NUMBERED = 30;
const PAIRS_SHOWN = 5;

/** Signs, as in A+ and C#, and points within numbers tell classes apart, so they stay. */
const PUNCTUATION = /[\s_'’"“”`!?;:()[\]。]|[.,](?!\d)|(?<=[a-z])-(?=[a-z])/g;

/** Gives each of its warnings once. */
export class LabelCheck {
  /** Whether the latest labels were declared to be classes. */
  isNominal = false;
  private readonly warned = new Set<string>();
  private checked?: readonly unknown[];

  constructor(
    private readonly log: Logger,
    private readonly isTaskGuessed: boolean,
  ) {}

  cells({ name, values }: Labels): void {
    this.isNominal = values.kind === 'text' && values.nominal === true;
    if (values.kind !== 'text' || this.warned.has('label_read_as_missing')) return;
    if (!values.dictionary.some((text) => isDoubtful(values, text))) return;
    this.warn(
      'label_read_as_missing',
      `Rows whose label "${name}" is NA are taken to have none, and are not learned. If NA is a class, give --missing with the spellings that do mean no value, or --missing "".`,
    );
  }

  /** Call with the classes so far. The array is a new one whenever it has a new class. */
  classes(name: string, classes: readonly (ClassValue | null)[] | null | undefined): void {
    if (!classes || classes === this.checked) return;
    this.checked = classes;
    const met = classes.filter((value) => value !== null);
    const pairs = alikePairs(met);
    if (pairs.length > 0) {
      this.warn(
        'similar_classes',
        `The label "${name}" has classes that differ only in punctuation: ${pairs.slice(0, PAIRS_SHOWN).join('; ')}. They are learned as different classes. If they are the same, spell them alike.`,
      );
    }
    if (!this.isTaskGuessed || this.isNominal || met.some(isPadded)) return;
    const numbers = met.map(numberOf).filter((number) => !Number.isNaN(number));
    const hasFractions = numbers.length * 2 > met.length && !numbers.every(Number.isInteger);
    if (numbers.length <= MOST_NUMBERED && !hasFractions) return;
    this.warn(
      'task_in_doubt',
      `The first labels in "${name}" looked like classes, but later ones ${hasFractions ? 'have decimals' : `have more than ${MOST_NUMBERED} different numbers`}. If it is a quantity, give --task regression, and learn in a new store.`,
    );
  }

  private warn(code: string, message: string): void {
    if (this.warned.has(code)) return;
    this.warned.add(code);
    this.log.warn(message, code);
  }
}

function alikePairs(classes: readonly ClassValue[]): string[] {
  const firstByKey = new Map<string, string>();
  return classes.flatMap((value) => {
    const key = typeof value === 'string' && value.toLowerCase().replace(PUNCTUATION, '');
    if (!key) return [];
    const first = firstByKey.get(key);
    if (first !== undefined) return `${JSON.stringify(first)} and ${JSON.stringify(value)}`;
    firstByKey.set(key, value);
    return [];
  });
}

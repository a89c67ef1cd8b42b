import { withOrigin, withReading } from '../batch/batch.js';
import type { Reading } from '../batch/reading.js';
import { ModelColumns } from '../learning/model-columns.js';
import { readAsLearned } from '../learning/read-as-learned.js';
import type { OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import { decode } from '../store/codec.js';

/**
 * Reads rows as a model's own were read, ahead of the `steps` of its pipeline. A model does that
 * itself, but in a pipeline the cells have become features by the time that it sees them.
 * Undefined if the model knows of no units or spellings.
 */
export function readingStep(
  reading: Reading | undefined,
  steps: readonly OperatorDefinition[],
  labelCol: string,
): OperatorDefinition | undefined {
  if (!reading?.missing && !reading?.notations?.some(({ unit }) => unit)) return undefined;
  return {
    type: 'readAsLearned',
    async create(context) {
      const { mayRead } = await columnsOf(steps, labelCol, context);
      return {
        process(given) {
          const batch = withOrigin(given, 'the data frame');
          const rows = readAsLearned(batch, reading, mayRead, context);
          // So that the model does not look for those spellings again, among the features.
          return withReading(rows, { missing: reading.missing, ...batch.origin!.reading });
        },
      };
    },
  };
}

async function columnsOf(
  steps: readonly OperatorDefinition[],
  labelCol: string,
  context: OperatorContext,
): Promise<ModelColumns> {
  const operators = [];
  try {
    for (const step of steps) {
      const operator = await step.create(context);
      operators.push(operator);
      if (step.initialState) await operator.restore!(decode(step.initialState));
    }
    return new ModelColumns(operators, labelCol);
  } finally {
    for (const operator of operators) await operator.close?.();
  }
}

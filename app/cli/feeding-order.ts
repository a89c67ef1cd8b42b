import { layoutAt, type Layout } from '../../operators/features/assembly/layout.js';
import type { Batch } from '../../src/batch/batch.js';
import type { Logger } from '../../src/log.js';
import type { Operator, OperatorDefinition } from '../../src/runtime/operator.js';

const MOST_LISTED = 50;

/**
 * An `assemble` that logs the order in which it feeds columns to the imported model at `path`. Such
 * a model knows its inputs only by position, so a wrong order gives wrong answers and no error.
 */
export function reportingOrder(
  assembler: OperatorDefinition,
  path: string,
  listed: readonly string[] | undefined,
): OperatorDefinition {
  let reported = false;
  return {
    ...assembler,
    async create(context): Promise<Operator> {
      const step = await assembler.create(context);
      const reporting = (batch: Batch): Batch => {
        for (let row = 0; !reported && row < batch.numRows; row++) {
          const layout = (step.snapshot!() as Layout | null) ?? layoutAt(batch, row, listed);
          if (!layout) continue;
          reported = true;
          report(context.log, path, layout.columns, batch, listed !== undefined);
        }
        return batch;
      };
      return {
        ...step,
        process: (batch) => step.process(reporting(batch)),
        transform: (batch) => step.transform!(reporting(batch)),
      };
    },
  };
}

function report(
  log: Logger,
  path: string,
  fed: readonly string[],
  batch: Batch,
  isChosen: boolean,
): void {
  const own = [...batch.columns.keys()].filter((name) => fed.includes(name));
  const differs = fed.filter((name) => own.includes(name)).some((name, i) => name !== own[i]);
  const order = `${path} is fed the columns in this order: ${list(fed)}.`;
  if (!differs) log.info(order);
  else if (isChosen) log.info(`${order} That is as --features says; the rows have ${list(own)}.`);
  else
    log.warn(
      `${order} That is alphabetical, and not the file's order. Name them as the model was trained, as in --features ${list(own, ',')}`,
      'column_order',
    );
}

function list(names: readonly string[], separator = ', '): string {
  return [...names.slice(0, MOST_LISTED), ...(names.length > MOST_LISTED ? ['…'] : [])].join(
    separator,
  );
}

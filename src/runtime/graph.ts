import type { MonoTypeOperatorFunction } from 'rxjs';
import { Observable } from './rx.js';
import type { Batch } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import type { OperatorDefinition } from './operator.js';
import type { Source } from './source.js';

/** An RxJS operator over batches that a job can checkpoint. */
export interface Step extends MonoTypeOperatorFunction<Batch> {
  readonly definition: OperatorDefinition;
  /** Operators that it puts in front of itself. @internal */
  readonly before?: readonly OperatorDefinition[];
}

/**
 * A point in a job's graph. It only describes: subscribing to it means something only while a
 * job is wiring itself up, and then it is a multicast of whatever runs at that point.
 */
export abstract class GraphNode extends Observable<Batch> {
  constructor() {
    super((subscriber) => {
      if (!resolve) {
        throw new UsageError(
          'A Freshet stream was subscribed to outside of a job, or after the job had started. Return it from defineJob() and start it with run(); combine streams with merge(), which subscribes at once.',
        );
      }
      return resolve(this).subscribe(subscriber);
    });
  }
}

export class SourceNode extends GraphNode {
  constructor(readonly reads: Source) {
    super();
  }
}

export class OperatorNode extends GraphNode {
  constructor(
    readonly input: Observable<Batch>,
    readonly definition: OperatorDefinition,
  ) {
    super();
  }
}

let resolve: ((node: GraphNode) => Observable<Batch>) | undefined;

/** Runs `subscribe`, during which each node stands for the stream that `resolver` gives for it. */
export function wire(
  resolver: (node: GraphNode) => Observable<Batch>,
  subscribe: () => void,
): void {
  const outer = resolve;
  resolve = resolver;
  try {
    subscribe();
  } finally {
    resolve = outer;
  }
}

/** The batches of a source. However many branches use the result, the source is read once. */
export function readFrom<Position>(source: Source<Position>): Observable<Batch> {
  return new SourceNode(source);
}

/** A step with other operators in front of it. */
export function preceded(step: Step, before: readonly OperatorDefinition[]): Step {
  const apply = (input: Observable<Batch>): Observable<Batch> =>
    step(before.reduce((stream, definition) => new OperatorNode(stream, definition), input));
  return Object.assign(apply, { definition: step.definition, before });
}

/** Makes an RxJS operator of a definition. Every built-in operator is made this way. */
export function operator<State>(definition: OperatorDefinition<State>): Step {
  const apply = (input: Observable<Batch>): Observable<Batch> =>
    new OperatorNode(input, definition);
  return Object.assign(apply, { definition });
}

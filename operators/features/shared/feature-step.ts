import type { Batch } from '../../../src/batch/batch.js';
import { operator, type Step } from '../../../src/runtime/graph.js';
import type {
  Operator,
  OperatorContext,
  OperatorDefinition,
} from '../../../src/runtime/operator.js';
import type { Typed } from '../../../src/runtime/roles.js';
import { ColumnWatch, type Supplies } from './column-watch.js';

/** The logic of a preprocessing operator. One method learns and scores, so the two cannot drift. */
export interface Feature<State>
  extends Pick<Operator<State>, 'snapshot' | 'restore' | 'follower' | 'keyed'>, Partial<Typed> {
  /** May change state only when `learning`. */
  apply(batch: Batch, learning: boolean): Batch;
  /** Called when the input has ended. */
  end?(): void;
}

/** Notes the names that can only be columns, and not the label, since scoring will need those. */
class NotingWatch extends ColumnWatch {
  readonly named = new Set<string>();

  override expect(names: Iterable<string>, supplies?: Supplies): void {
    if (!supplies) for (const name of names) this.named.add(name);
    super.expect(names, supplies);
  }
}

/** Makes a step of a `Feature`, which tells `watch` the columns that it was asked to read. */
export function featureStep<State>(
  description: Omit<OperatorDefinition, 'create'>,
  create: (context: OperatorContext, watch: ColumnWatch) => Feature<State>,
): Step {
  const definition: OperatorDefinition<State> = {
    ...description,
    create(context) {
      const watch = new NotingWatch(description.type, context.log);
      const feature = create(context, watch);
      const named = new Map([...watch.named].map((name) => [name, 'mixed' as const]));
      return {
        process(batch) {
          const result = feature.apply(batch, true);
          watch.observe(batch);
          return result;
        },
        transform: (batch) => feature.apply(batch, false),
        follower: feature.follower,
        keyed: feature.keyed,
        learnedTypes: feature.learnedTypes ?? (named.size > 0 ? () => named : undefined),
        end() {
          watch.report();
          feature.end?.();
        },
        ...(feature.snapshot && { snapshot: feature.snapshot.bind(feature) }),
        ...(feature.restore && {
          restore(state: State) {
            watch.waive();
            return feature.restore!(state);
          },
        }),
        mayFail: () => watch.isWaiting,
      };
    },
  };
  return operator(definition);
}

import type { Observable } from 'rxjs';
import { Subject, Subscription } from './rx.js';
import { Batch } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import { addSince, type Durations, newDurations } from '../stats/durations.js';
import { decode, encode } from '../store/codec.js';
import { type GraphNode, type OperatorNode, wire } from './graph.js';
import type { Operator, OperatorContext } from './operator.js';
import type { LanePlan, Plan } from './plan.js';
import { isJoiner, isSink, isWatcher, type Joiner, type Watcher } from './roles.js';
import type { Summary } from './summary.js';

/** Encoded states, by node id. */
export type States = Map<string, Uint8Array>;

/**
 * Runs operators on one thread. It takes one batch at a time and reports when every operator is
 * done with it. Between batches nothing is in flight, so the operators' states are consistent.
 */
export class Lane {
  private readonly instances = new Map<OperatorNode, Operator>();
  private readonly streams = new Map<GraphNode, Subject<Batch>>();
  private readonly taps: [OperatorNode, (batch: Batch) => void][] = [];
  private readonly subscription = new Subscription();
  private readonly busy = new Set<Promise<void>>();
  private failure?: { error: unknown };
  /** How many of our own emissions are on the call stack. */
  private emitting = 0;
  private unfinished = 0;

  constructor(
    private readonly plan: Plan,
    private readonly part: LanePlan,
    /** What a batch takes, by the type of operator. Several lanes may share it. */
    readonly durations = new Map<string, Durations>(),
  ) {}

  /** `standIn` may give the operator to run at a node, in place of a new one. */
  async open(
    states: States,
    contextFor: (node: OperatorNode) => OperatorContext,
    standIn?: (node: OperatorNode) => Operator | undefined,
  ): Promise<void> {
    for (const node of this.part.operators) {
      const id = this.plan.id(node);
      const { definition } = node;
      const encoded = states.get(id) ?? definition.initialState;
      const state = encoded && decode(encoded);
      const instance =
        standIn?.(node) ??
        (await (isSink(definition)
          ? definition.create(contextFor(node), state)
          : definition.create(contextFor(node))));
      this.instances.set(node, instance);
      if (encoded) await instance.restore?.(state);
    }
    for (const node of [...this.part.sources, ...this.part.operators])
      this.streams.set(node, new Subject());
    wire(
      (node) => this.streams.get(node)!,
      () => {
        for (const [node, instance] of this.instances) this.connect(node, instance);
        for (const output of this.part.outputs) this.listen(output, 'the end of a branch');
      },
    );
  }

  instance(node: OperatorNode): Operator {
    return this.instances.get(node)!;
  }

  /** Shows `look` each batch that a node is about to process. */
  tap(node: OperatorNode, look: (batch: Batch) => void): void {
    this.taps.push([node, look]);
  }

  /** What its joins and watchers have to say. It can be asked after the lane has closed. */
  observations(): Pick<Summary, 'labels' | 'features'> {
    const those = (is: (definition: OperatorNode['definition']) => boolean): Operator[] =>
      [...this.instances].flatMap(([node, instance]) => (is(node.definition) ? [instance] : []));
    return {
      labels: (those(isJoiner) as Joiner[]).at(0)?.report(),
      features: (those(isWatcher) as Watcher[]).flatMap((watcher) => watcher.report()),
    };
  }

  /** See `Operator.mayFail`. */
  get mayFail(): boolean {
    return [...this.instances.values()].some((instance) => instance.mayFail?.());
  }

  async push(source: GraphNode, batch: Batch): Promise<void> {
    this.emit(() => this.streams.get(source)?.next(batch));
    await this.settle();
  }

  /** Gives a join a turn between batches, and tells whether it passed anything on. */
  async advance(join: OperatorNode): Promise<boolean> {
    const batch = await (this.instance(join) as Joiner).advance();
    if (batch) await this.push(join, batch);
    return batch !== undefined;
  }

  /** Tells the operators that the input has ended. */
  async end(): Promise<void> {
    for (const source of this.part.sources) this.emit(() => this.streams.get(source)!.complete());
    await this.settle();
    if (this.unfinished > 0) throw heldBack('the end of a branch');
  }

  async snapshot(): Promise<States> {
    await this.settle();
    const states: States = new Map();
    for (const [node, instance] of this.instances) {
      if (instance.snapshot) states.set(this.plan.id(node), encode(await instance.snapshot()));
    }
    return states;
  }

  async close(): Promise<void> {
    this.subscription.unsubscribe();
    await Promise.all(this.busy);
    const closing = [...this.instances.values()].map(async (instance) => instance.close?.());
    for (const result of await Promise.allSettled(closing)) {
      if (result.status === 'rejected') throw result.reason;
    }
  }

  private connect(node: OperatorNode, instance: Operator): void {
    const id = this.plan.id(node);
    const output = this.streams.get(node)!;
    const call = this.serially();
    const { type } = node.definition;
    const durations = this.durations.get(type) ?? newDurations();
    this.durations.set(type, durations);
    let startedAt = 0;
    const pass = (batch: Batch | void): void => {
      if (batch instanceof Batch) return this.emit(() => output.next(batch));
      throw new UsageError(
        `Operator ${id} did not return a Batch. To pass nothing on, return batch.slice(0, 0).`,
      );
    };
    const finish = (batch: Batch | void): void => {
      if (batch) pass(batch);
      this.emit(() => output.complete());
    };
    this.listen(
      node.input,
      id,
      (batch) =>
        call(
          () => {
            for (const [tapped, look] of this.taps) if (tapped === node) look(batch);
            startedAt = performance.now();
            return instance.process(batch);
          },
          (result) => {
            addSince(durations, startedAt);
            pass(result);
          },
        ),
      () => call(() => instance.end?.(), finish),
    );
  }

  private listen(
    stream: Observable<Batch>,
    place: string,
    next?: (batch: Batch) => void,
    complete?: () => void,
  ): void {
    this.unfinished++;
    const subscription = stream.subscribe({
      next: (batch) => {
        if (this.emitting === 0) this.fail(heldBack(place));
        else if (next && !(batch instanceof Batch)) {
          this.fail(
            new UsageError(
              `${place} was given something other than a Batch. Have the RxJS operator before it return one.`,
            ),
          );
        } else next?.(batch);
      },
      error: (error) => this.fail(error),
      complete: () => {
        this.unfinished--;
        complete?.();
      },
    });
    this.subscription.add(subscription);
  }

  /** Runs one operator's calls in order: at once, unless an earlier one has yet to settle. */
  private serially(): <T>(task: () => T | Promise<T>, then: (result: T) => void) => void {
    let last: Promise<void> | undefined;
    return (task, then) => {
      if (this.failure) return;
      try {
        const result = last ? last.then(task) : task();
        if (!(result instanceof Promise)) return then(result);
        const work: Promise<void> = result
          .then(then)
          .catch((error) => this.fail(error))
          .finally(() => {
            this.busy.delete(work);
            if (last === work) last = undefined;
          });
        this.busy.add((last = work));
      } catch (error) {
        this.fail(error);
      }
    };
  }

  private emit(signal: () => void): void {
    this.emitting++;
    try {
      signal();
    } finally {
      this.emitting--;
    }
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
  }

  private async settle(): Promise<void> {
    while (this.busy.size > 0) await Promise.all(this.busy);
    if (this.failure) throw this.failure.error;
  }
}

function heldBack(place: string): UsageError {
  return new UsageError(
    `An RxJS operator before ${place} holds batches back, so a checkpoint could lose them. Use only synchronous ones such as map and tap, and write asynchronous work as operator({ type, create: () => ({ async process(batch) { ... } }) }).`,
  );
}

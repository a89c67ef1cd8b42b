import type { Observable, Operator as RxOperator } from 'rxjs';
import { NEVER, Subject } from './rx.js';
import { Batch } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import { type GraphNode, OperatorNode, SourceNode, wire } from './graph.js';
import type { OperatorDefinition } from './operator.js';
import { isJoiner, isScorer, isSink, isTrainer } from './roles.js';

/** The part of a graph that one thread runs. Operators come after those that feed them. */
export interface LanePlan {
  readonly outputs: readonly Observable<Batch>[];
  readonly sources: readonly SourceNode[];
  readonly operators: readonly OperatorNode[];
}

/** One step of a model's preprocessing. `node` is absent for a plain RxJS operator. */
export interface PlannedStep {
  readonly stream: Observable<Batch>;
  readonly definition: OperatorDefinition;
  readonly node?: OperatorNode;
}

/** The step that takes a model's labels from its rows, and how many of a scorer's steps come before it. */
export interface Labeller {
  readonly definition: OperatorDefinition;
  readonly after: number;
}

/**
 * A job's graph, named and split into two lanes: the branches that pass through `score`, and the
 * rest. It is a function of the graph alone, so every thread works out the same plan.
 */
export class Plan {
  readonly whole: LanePlan;
  readonly main: LanePlan;
  readonly scoring: LanePlan;
  /** Every source, those of labels last. */
  readonly sources: readonly SourceNode[];
  readonly operators: readonly OperatorNode[];
  /** Each join, with the source of its labels and those of its rows. */
  readonly joins: readonly { node: OperatorNode; labels: SourceNode; rows: LanePlan['sources'] }[];
  /** The sources that the scoring lane reads for itself, rather than being sent their rows. */
  readonly readByScoring: readonly SourceNode[];
  /** Whether a scorer writes a trainer's own predictions, so that rows are scored after they are learned. */
  readonly backtests: boolean;
  private readonly ids = new Map<GraphNode, string>();

  constructor(outputs: readonly Observable<Batch>[]) {
    const whole = (this.whole = laneOf(outputs));
    this.operators = whole.operators;
    this.joins = whole.operators.flatMap((node) => {
      if (!isJoiner(node.definition)) return [];
      return [
        { node, labels: new SourceNode(node.definition.joins), rows: laneOf([node]).sources },
      ];
    });
    this.sources = [...whole.sources, ...this.sides];
    const scores = (output: Observable<Batch>): boolean =>
      laneOf([output]).operators.some((node) => isScorer(node.definition));
    this.main = laneOf(outputs.filter((output) => !scores(output)));
    this.scoring = laneOf(outputs.filter(scores));
    this.backtests = this.scoring.operators.some(
      ({ definition }) => isScorer(definition) && definition.backtests,
    );
    const hasOtherWork = this.main.outputs.length > 0 && !this.backtests;
    this.readByScoring = this.scoring.sources.filter(
      ({ reads }) => hasOtherWork && 'rereadable' in reads,
    );

    for (const node of this.sources) this.name(node, `source ${node.reads.key ?? node.reads.name}`);
    for (const node of this.operators) {
      const { definition } = node;
      if (isSink(definition))
        this.name(node, `sink ${definition.writes}`, 'Give each branch its own sink.');
      else if (isTrainer(definition))
        this.name(
          node,
          `train ${definition.trains}`,
          'Name each model: train(estimator, { name }).',
        );
      else this.name(node, definition.type);
    }
    if (this.scoring.operators.some((node) => isJoiner(node.definition))) {
      throw new UsageError(
        'joinLabels() comes before score(), so rows would wait for labels to be scored. Fork the stream before it.',
      );
    }
    if (this.scoring.operators.some((node) => isTrainer(node.definition))) {
      throw new UsageError(
        'train() and score() are on one branch. Fork the stream, and return both: [rows.pipe(..., train(estimator)), rows.pipe(score(), ...)].',
      );
    }
  }

  get sides(): SourceNode[] {
    return this.joins.map(({ labels }) => labels);
  }

  /** The name of the scoring lane's own position in a source. */
  scoringId(node: SourceNode): string {
    return `${this.id(node)} for scoring`;
  }

  /** The name of a node's state in checkpoints. */
  id(node: GraphNode): string {
    return this.ids.get(node)!;
  }

  trainerOf(model: string): OperatorNode {
    const node = this.operators.find(({ definition: d }) => isTrainer(d) && d.trains === model);
    if (node) return node;
    throw new UsageError(
      `This job trains no model named "${model}". Add train() to it, or name the model or its store in score().`,
    );
  }

  /** The operators that a node's rows have been through. */
  upstreamOf(node: OperatorNode): OperatorNode[] {
    return laneOf([node]).operators.filter((each) => each !== node);
  }

  /** What a model's rows pass through on their way from the source, less what only training needs. */
  preprocessing(model: string): PlannedStep[] {
    return stepsBefore(this.trainerOf(model)).filter((step) => !step.definition.trainingOnly);
  }

  /** The part of the preprocessing that a scorer's rows have not passed through already. */
  preprocessingFor(scorer: OperatorNode, model: string): PlannedStep[] {
    const passed = new Set(stepsBefore(scorer).map((step) => step.stream));
    return this.preprocessing(model).filter((step) => !passed.has(step.stream));
  }

  /** Whether a scorer gets the very rows that its model's preprocessing does. */
  scoresTrainedRows(scorer: OperatorNode, model: string): boolean {
    const trainer = this.trainerOf(model);
    return [trainer.input, ...stepsBefore(trainer).map(({ stream }) => inputOf(stream))].includes(
      scorer.input,
    );
  }

  /** Undefined if labels come from elsewhere, or the scorer's rows have them already. */
  labellerFor(scorer: OperatorNode, model: string): Labeller | undefined {
    const passed = new Set(stepsBefore(scorer).map((step) => step.stream));
    const steps = stepsBefore(this.trainerOf(model))
      .filter((step) => !passed.has(step.stream))
      .map((step) => step.definition)
      .filter(({ trainingOnly, labels }) => labels ?? !trainingOnly);
    const after = steps.findIndex(({ labels }) => labels);
    return after < 0 ? undefined : { definition: steps[after], after };
  }

  private name(node: GraphNode, base: string, remedyIfTaken?: string): void {
    const taken = new Set(this.ids.values());
    if (taken.has(base) && remedyIfTaken)
      throw new UsageError(`The job has "${base}" twice. ${remedyIfTaken}`);
    let id = base;
    for (let n = 2; taken.has(id); n++) id = `${base} #${n}`;
    this.ids.set(node, id);
  }
}

function laneOf(outputs: readonly Observable<Batch>[]): LanePlan {
  const nodes = new Set<GraphNode>();
  const visit = (stream: Observable<Batch>): void => {
    const parents = nodesBehind(stream);
    if (parents.length === 0) {
      throw new UsageError(
        'A branch of the job does not begin at a source. Begin it with readFrom(source).',
      );
    }
    for (const node of parents) {
      if (node instanceof OperatorNode && !nodes.has(node)) visit(node.input);
      nodes.add(node);
    }
  };
  outputs.forEach(visit);
  return {
    outputs,
    sources: [...nodes].filter((node) => node instanceof SourceNode),
    operators: [...nodes].filter((node) => node instanceof OperatorNode),
  };
}

/** The nearest nodes upstream, found by subscribing through any plain RxJS operators. */
function nodesBehind(stream: Observable<Batch>): GraphNode[] {
  const found: GraphNode[] = [];
  const note = (node: GraphNode): Observable<Batch> => (found.push(node), NEVER);
  wire(note, () => stream.subscribe({ error: () => undefined }).unsubscribe());
  return found;
}

/** The unbranched run of operators that ends at a node, from a source or a merge. */
function stepsBefore(last: OperatorNode): PlannedStep[] {
  const steps: PlannedStep[] = [];
  let stream = last.input;
  for (;;) {
    if (stream instanceof OperatorNode) {
      steps.unshift({ stream, definition: stream.definition, node: stream });
      stream = stream.input;
    } else if (stream.source && nodesBehind(stream).length === 1) {
      steps.unshift({ stream, definition: plainRxjsStep(stream) });
      stream = stream.source as Observable<Batch>;
    } else {
      return steps;
    }
  }
}

function inputOf(stream: Observable<Batch>): Observable<Batch> {
  return stream instanceof OperatorNode ? stream.input : (stream.source as Observable<Batch>);
}

/** RxJS 7 records on each piped observable its `source` and `operator`, so the latter can be reused. */
function plainRxjsStep(stream: Observable<Batch>): OperatorDefinition {
  return {
    type: 'rxjs',
    create() {
      const input = new Subject<Batch>();
      let outcome: () => Batch;
      input.lift<Batch>(stream.operator as RxOperator<Batch, Batch>).subscribe({
        next: (batch) => (outcome = () => batch),
        error: (error: Error) =>
          (outcome = () => {
            throw error;
          }),
      });
      return {
        process(batch) {
          outcome = () => Batch.fromRows([]);
          input.next(batch);
          return outcome();
        },
      };
    },
  };
}

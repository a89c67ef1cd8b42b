// Works out what a changed job can keep of its checkpoint. Nothing here writes: the result is
// committed with the new job's first checkpoint, so a kill leaves the old job or the new.
import { decode, encode } from '../store/codec.js';
import { changesBetween, type Fingerprint, fingerprintOf } from './fingerprint.js';
import type { OperatorNode } from './graph.js';
import type { States } from './lane.js';
import type { Plan } from './plan.js';
import { isJoiner, isTrainer, type TrainerDefinition } from './roles.js';

/** Types of built-in steps that do not shape a model's features. */
const LABELLERS = ['label', 'joinLabels'];
const SELECTORS = [...LABELLERS, 'filter'];

/** What a checkpoint records of its job's evolutions. */
export interface Lineage {
  /** How many there have been. */
  readonly generation: number;
  /** The name under which each operator keeps its tables. It stays when the operator's id shifts. */
  readonly owners: readonly (readonly [id: string, owner: string])[];
}

export function ownerIn(lineage: Lineage | undefined, id: string): string {
  return lineage?.owners.find(([each]) => each === id)?.[1] ?? id;
}

export interface Evolution {
  readonly states: States;
  readonly lineage: Lineage;
  /** The models that the change bears on. */
  readonly models: readonly string[];
  /** What has changed, what is kept, and what begins anew. */
  readonly description: string;
}

/** An operator of the stored job. */
interface Predecessor {
  readonly id: string;
  /** Its id, less any number. */
  readonly type: string;
  readonly index: number;
  readonly options: string;
  readonly state: Uint8Array | undefined;
}

export function notCompared(model: string): string {
  return `The new model of ${model} serves from its first version on. It cannot be compared with the old one, which has another label or none, another task, or code that the job no longer has.`;
}

/** Undefined if the job is the stored one, and has the newest defaults. */
export function evolve(
  plan: Plan,
  stored: { fingerprint: Fingerprint; states: States; lineage?: Lineage },
): Evolution | undefined {
  const pairs = new Pairs(plan, stored.fingerprint, stored.states);
  const generation = (stored.lineage?.generation ?? 0) + 1;
  const states = new Map(stored.states);
  for (const [id] of stored.fingerprint) states.delete(id);
  const kept = ['positions', 'counts', 'version numbers'];
  const anew: string[] = [];
  const models: string[] = [];

  for (const node of pairs.nodes) {
    const { definition } = node;
    const old = pairs.of(node);
    if (!isTrainer(definition) || !old?.state) continue;
    const state = decode(old.state);
    if (!pairs.bearsOn(node) && !definition.isOutdated(state)) continue;
    const heir = definition.evolve(state, {
      generation,
      before: JSON.parse(old.options) as object,
      isSame: pairs.isSame(node),
      ...pairs.inputOf(node as OperatorNode & { definition: TrainerDefinition }),
    });
    const { trains: name } = definition;
    models.push(name);
    states.set(plan.id(node), encode(heir.state));
    (heir.keepsWeights ? kept : anew).push(`the weights and metrics of ${name}`);
    const rows = `${heir.waiting.toLocaleString('en')} rows of ${name} that wait for labels`;
    if (heir.waiting > 0)
      kept.push(
        heir.keepsRows ? rows : `the count of ${rows}, which no longer fit and will not be learned`,
      );
  }

  const changes = changesBetween(stored.fingerprint, fingerprintOf(plan));
  if (changes.length + models.length === 0 && pairs.nodes.every((node) => pairs.of(node)))
    return undefined;

  const before = new Map(stored.lineage?.owners);
  const owners = pairs.nodes.map((node) => {
    const id = plan.id(node);
    const old = pairs.of(node);
    if (!old) anew.push(id);
    else if (old.state && !states.has(id)) {
      states.set(id, old.state);
      kept.push(`the state of ${id}`);
    }
    // Tables are keyed by tickets, which mean nothing once their issuer has begun anew.
    const keepsTables = old && !pairs.losesTickets(node);
    return [id, keepsTables ? (before.get(old.id) ?? old.id) : `${id} (${generation})`] as const;
  });
  return {
    states,
    lineage: { generation, owners },
    models,
    description: `${changes.join('; ') || 'it moves to the newest defaults'}. Kept: ${kept.join('; ')}. Begins anew: ${anew.join('; ') || 'nothing'}.`,
  };
}

/** Pairs each operator of the new job with the stored one that it goes on from, if there is one. */
class Pairs {
  readonly nodes: readonly OperatorNode[];
  private readonly options: ReadonlyMap<string, string>;
  private readonly predecessors: readonly Predecessor[];
  private readonly pairs = new Map<OperatorNode, Predecessor>();

  constructor(
    private readonly plan: Plan,
    fingerprint: Fingerprint,
    states: States,
  ) {
    this.options = new Map(fingerprintOf(plan));
    this.nodes = plan.operators.filter((node) => this.options.has(plan.id(node)));
    this.predecessors = fingerprint.map(([id, options], index) => ({
      id,
      type: typeIn(id),
      index,
      options,
      state: states.get(id),
    }));
    // By options first, and not by id: a step that is inserted shifts the ids of others of its type.
    for (const exactly of [true, false])
      for (const node of this.nodes.filter((each) => !this.pairs.has(each))) {
        const old = this.unpaired().find((each) => this.fits(node, each, exactly));
        if (old) this.pairs.set(node, old);
      }
    const trainers = this.nodes.filter(({ definition }) => isTrainer(definition));
    for (const node of this.nodes)
      if (!trainers.includes(node) && this.of(node)?.state && this.losesTickets(node))
        this.pairs.delete(node);
    // A model that starts from a fitted one needs the preprocessing that was fitted with it.
    for (const trainer of trainers) {
      const fitted = plan.upstreamOf(trainer).filter(({ definition }) => definition.initialState);
      const { trains } = trainer.definition as TrainerDefinition;
      if (!this.isSame(trainer) || !this.featuresFit(trains) || this.losesTickets(trainer))
        for (const node of fitted) this.pairs.delete(node);
    }
  }

  of(node: OperatorNode): Predecessor | undefined {
    return this.pairs.get(node);
  }

  isSame(node: OperatorNode): boolean {
    return this.of(node)?.options === this.options.get(this.plan.id(node));
  }

  /** Whether the rows that reach a trainer, or what it does with them, may have changed. */
  bearsOn(trainer: OperatorNode): boolean {
    return !this.isUnchanged([...this.plan.upstreamOf(trainer), trainer], -1, []);
  }

  /** Whether the step that labels a node's rows is not the one that did before. */
  losesTickets(node: OperatorNode): boolean {
    const labellers = this.labellersOf(node);
    return labellers.length > 0
      ? labellers.some((each) => !this.of(each))
      : isTrainer(node.definition) && this.unpaired().some(({ type }) => LABELLERS.includes(type));
  }

  inputOf(trainer: OperatorNode & { definition: TrainerDefinition }): {
    featuresFit: boolean;
    ticketsGoOn: boolean;
    label: string | undefined;
  } {
    const options = this.labellersOf(trainer).at(-1)?.definition.options;
    return {
      featuresFit: this.featuresFit(trainer.definition.trains),
      ticketsGoOn: !this.losesTickets(trainer),
      label: (options as { column?: string } | undefined)?.column,
    };
  }

  /**
   * Whether each of a model's inputs is still where it was. So it is if no step has changed from the
   * last one that places features by name, or else from the first.
   */
  private featuresFit(model: string): boolean {
    const trainer = this.plan.trainerOf(model);
    const steps = this.plan.preprocessing(model).flatMap(({ node }) => node ?? []);
    const at = steps.findLastIndex(({ definition }) => definition.encodesByName);
    const from = at < 0 ? -1 : this.of(steps[at])?.index;
    if (from === undefined || !this.of(trainer)) return false;
    return this.isUnchanged(steps.slice(at + 1), from, SELECTORS, this.of(trainer)!.index);
  }

  /** Whether these nodes are as they were and in order, and none is gone from the stored job between two places. */
  private isUnchanged(
    nodes: readonly OperatorNode[],
    from: number,
    harmless: readonly string[],
    to = this.of(nodes.at(-1)!)?.index ?? Infinity,
  ): boolean {
    let last = from;
    // Watchers and sinks are no part of a fingerprint.
    for (const node of nodes.filter((each) => this.nodes.includes(each))) {
      if (!this.isSame(node) || this.of(node)!.index < last) return false;
      last = this.of(node)!.index;
    }
    return this.unpaired().every(
      ({ type, index }) => index < from || index > to || harmless.includes(type),
    );
  }

  private labellersOf(node: OperatorNode): OperatorNode[] {
    return this.plan
      .upstreamOf(node)
      .filter(({ definition }) => definition.labels ?? isJoiner(definition));
  }

  private unpaired(): Predecessor[] {
    const paired = new Set(this.pairs.values());
    return this.predecessors.filter((each) => !paired.has(each));
  }

  private fits(node: OperatorNode, old: Predecessor, exactly: boolean): boolean {
    const { definition } = node;
    const id = this.plan.id(node);
    if (isTrainer(definition)) return old.id === id;
    if (old.type !== typeIn(id) || (exactly && old.options !== this.options.get(id))) return false;
    // A fitted step keeps the recipe that it came with, so it is never out of date.
    if (definition.initialState) return exactly;
    const options = JSON.parse(old.options) as never;
    return definition.inherits?.(options, (old.state && decode(old.state)) as never) ?? exactly;
  }
}

/** An operator's id, less any number. */
export function typeIn(id: string): string {
  return id.replace(/ #\d+$/, '');
}

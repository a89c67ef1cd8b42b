// Which job a group runs, and how it evolves into another.
import { InputError, ResumeError } from '../../../src/errors.js';
import { RECIPE } from '../../../src/learning/settings.js';
import type { Inheritance, TrainerState } from '../../../src/learning/trainer-state.js';
import {
  evolve,
  type Lineage,
  notCompared,
  ownerIn,
  typeIn,
} from '../../../src/runtime/evolution.js';
import {
  changesBetween,
  checkFingerprint,
  type Fingerprint,
  fingerprintOf,
} from '../../../src/runtime/fingerprint.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { preprocessingAmong, startingFrom } from '../../../src/runtime/registry.js';
import { decode, encode } from '../../../src/store/codec.js';
import type { FittedStep, Snapshot } from '../../../src/store/snapshot.js';
import { crc32c } from '../../../src/util/crc32c.js';
import type { ChangeLog } from './change-log.js';
import type { GroupState } from './group-state.js';
import { GroupSteps, type StepStates } from './group-steps.js';

/** A model's preprocessing before it has learned anything. With it, another job can fold the log. */
export interface Outline {
  readonly steps: readonly FittedStep[];
  /** The first of the steps that the group's state runs. */
  readonly first: number;
}

/** A record in the log that changes the job. It says what is kept, so it holds whatever the group learns before it lands. */
export interface GroupEvolution {
  readonly fingerprint: Fingerprint;
  readonly outline: Outline;
  readonly lineage: Lineage;
  /** It is taken only if this is still so. */
  readonly hadModel: boolean;
  /** For each of the new steps, the place of the old one whose state it keeps, or -1. */
  readonly inherits: readonly number[];
  /** Whether the labels of waiting rows will still come. */
  readonly keepsTickets: boolean;
  /** Absent if the change does not bear on the model. */
  readonly inheritance?: Inheritance;
}

export interface JobSetup {
  readonly plan: Plan;
  readonly model: string;
  readonly group: string;
  readonly outline: Outline;
  readonly context: OperatorContext;
  /** The model topic's newest version. It stands in for the outline that a log of format 1 lacks. */
  readonly newest: () => Snapshot | undefined;
  readonly hasMembers: () => Promise<boolean>;
}

export function hashOf(fingerprint: Fingerprint): number {
  return crc32c(encode(fingerprint));
}

/** The job that this worker was started with, beside whichever the group's log has. */
export class GroupJob {
  readonly fingerprint: Fingerprint;
  /** Set once the worker has joined, from when the group must stay what it is. */
  generation?: number;

  constructor(readonly setup: JobSetup) {
    this.fingerprint = fingerprintOf(setup.plan);
  }

  isOwn(fingerprint: Fingerprint): boolean {
    return String(fingerprint) === String(this.fingerprint);
  }

  /** Call before the group's state takes on a job. It stops a worker that has joined under another. */
  admit(fingerprint: Fingerprint, generation: number): void {
    if (this.generation === undefined) return;
    if (generation === this.generation) return this.check(fingerprint);
    const changes = changesBetween(this.fingerprint, fingerprint).join('; ');
    throw new ResumeError(
      `The group ${this.setup.group} has evolved, so this worker stops: ${changes || 'it has moved to the newest defaults'}. Start it again with the new job.`,
    );
  }

  /** The outline to run a job by, given the one in the log, if there is one. */
  outlineOf(fingerprint: Fingerprint, logged: Outline | undefined): Outline | undefined {
    if (this.isOwn(fingerprint)) return logged ? this.startingAs(logged) : this.setup.outline;
    if (logged) return logged;
    const steps = this.setup.newest()?.steps;
    if (!steps || idsOf(steps, fingerprint).some((id, i) => !id && steps[i].type !== 'rxjs'))
      return undefined;
    const first = steps.findIndex(({ state }) => state);
    return { steps: steps.map((step) => ({ ...step, state: null })), first };
  }

  /** The steps of any job, as far as this one has their code. */
  openSteps(
    fingerprint: Fingerprint,
    outline: Outline | undefined,
    states: StepStates = [],
  ): Promise<GroupSteps> {
    const { plan, model, context } = this.setup;
    const own = plan.preprocessing(model).map(({ definition }) => definition);
    const { steps = [], first = 0 } = outline ?? {};
    const definitions = steps.map((step, i) => {
      const definition = this.isOwn(fingerprint) ? own[i] : preprocessingAmong([step], own)?.[0];
      return definition && step.state ? startingFrom(definition, step.state) : definition;
    });
    return GroupSteps.open(definitions.slice(first), context, states);
  }

  /** Resolves once the group runs this job. With `evolves`, it makes it so. */
  async join(changes: ChangeLog, evolves: boolean): Promise<void> {
    const { log } = this.setup.context;
    while (this.generation === undefined) {
      await changes.catchUp();
      const found = await changes.atRest(async (state) => {
        const evolution = evolves ? await this.evolutionOf(state) : undefined;
        if (evolution) return evolution;
        this.check(state.fingerprint);
        this.generation = state.generation;
        return undefined;
      });
      if (!found || !(await this.mayEvolve(changes))) continue;
      log.info(`The group ${this.setup.group} evolves: ${found.description}`);
      if (!(await changes.propose({ evolution: found.evolution }))) continue;
      const { inheritance, hadModel } = found.evolution;
      const { predecessor } = changes.state.data;
      if (predecessor)
        log.info(
          `Version ${predecessor.version} of ${this.setup.model} serves until the new model does no worse.`,
        );
      else if (inheritance && hadModel) log.warn(notCompared(this.setup.model), 'not_compared');
    }
    // From here on nobody needs the old job's code, nor its version in the model topic.
    if (changes.state.hasFoldedEvolution) await changes.rebase();
  }

  /** This job's outline, with the states that the group began with, which may be those of older defaults. */
  private startingAs(logged: Outline): Outline {
    const { steps, first } = this.setup.outline;
    const shared = logged.steps.slice(logged.first);
    // No fingerprint shows plain RxJS operators, but the log counts them in the places of steps.
    if (
      String(shared.map(({ type }) => type)) !== String(steps.slice(first).map(({ type }) => type))
    )
      throw new ResumeError(
        `The group ${this.setup.group} has other plain RxJS operators between its fitted steps than this job. Undo that change, or put the operator before the first of those steps.`,
      );
    return { steps: [...steps.slice(0, first), ...shared], first };
  }

  private check(theirs: Fingerprint): void {
    checkFingerprint(theirs, this.fingerprint, `The group ${this.setup.group}`, '--group');
  }

  /** A supervisor restarts the workers that an evolution has stopped, and those must not undo it. */
  private async mayEvolve(changes: ChangeLog): Promise<boolean> {
    const isFormer = ({ data, fingerprint }: GroupState): boolean =>
      !this.isOwn(fingerprint) && (data.formerJobs ?? []).includes(hashOf(this.fingerprint));
    if (!isFormer(changes.state) || !(await this.setup.hasMembers())) return true;
    await changes.catchUp();
    if (!isFormer(changes.state)) return false;
    throw new ResumeError(
      `The group ${this.setup.group} has evolved from this job, and has workers that run the new one. Start this one with the new job too. To go back, stop all of them first.`,
    );
  }

  /** Puts the group's state in the form of a checkpoint, so that a single job's rules decide. */
  private async evolutionOf(
    state: GroupState,
  ): Promise<{ evolution: GroupEvolution; description: string } | undefined> {
    const { plan, model, outline, group } = this.setup;
    const { data, fingerprint } = state;
    if (data.version === 0) return undefined;
    if (!state.outline && data.shared)
      throw new InputError(
        `The model topic has no version of the job that the group ${group} runs, which evolving it needs. Run one worker of the old job until it has published one.`,
      );
    const { steps = [], first = 0 } = state.outline ?? {};
    const ids = idsOf(steps, fingerprint).slice(first);
    const before = await state.steps.states();
    const trainer = plan.id(plan.trainerOf(model));
    const states = new Map([[trainer, encode(trainerStateOf(state))]]);
    // The states of labelling steps are with the partitions, and only whether they are kept matters here.
    for (const [id] of fingerprint)
      if (['label', 'joinLabels'].includes(typeIn(id))) states.set(id, encode(null));
    ids.forEach((id, place) => id && before[place] && states.set(id, before[place]));
    if (!fingerprint.some(([id]) => id === trainer))
      throw new ResumeError(
        `The group ${group} trains no model named "${model}", and a model cannot be renamed. Give it its old name, or start afresh with another --group.`,
      );

    const evolved = evolve(plan, { fingerprint, states, lineage: data.lineage });
    if (!evolved) return undefined;
    const preprocessing = plan.preprocessing(model);
    const heir = decode<TrainerState>(evolved.states.get(trainer)!);
    const own = preprocessing.map(({ definition }) => definition);
    const canCompare =
      state.steps.unknown.size === 0 && preprocessingAmong(data.predecessor?.steps ?? steps, own);
    const inheritance = evolved.models.length > 0 ? heir.inheritance : undefined;
    return {
      description: evolved.description,
      evolution: {
        fingerprint: this.fingerprint,
        outline,
        lineage: evolved.lineage,
        hadModel: data.shared !== null,
        inherits: preprocessing.slice(outline.first).map(({ node }) => {
          const kept = node && evolved.states.get(plan.id(node));
          return kept ? before.indexOf(kept) : -1;
        }),
        keepsTickets: ownerIn(evolved.lineage, trainer) === ownerIn(data.lineage, trainer),
        inheritance: inheritance && { ...inheritance, ...(!canCompare && { succession: null }) },
      },
    };
  }
}

/** Each step's id among a job's operators. A plain RxJS operator has none. */
function idsOf(steps: readonly FittedStep[], fingerprint: Fingerprint): (string | undefined)[] {
  const unused = [...fingerprint];
  return steps.map(({ type, options }) => {
    const at = unused.findIndex(([id, theirs]) => typeIn(id) === type && theirs === options);
    return at < 0 ? undefined : unused.splice(at, 1)[0][0];
  });
}

/** What a single trainer would know in the group's place, less what it has learned. */
function trainerStateOf({ data, fingerprint }: GroupState): TrainerState {
  const { shared, inheritance, progress } = data;
  const [, options = '{}'] = fingerprint.findLast(([id]) => /^(label|joinLabels)\b/.test(id)) ?? [];
  const { column } = JSON.parse(options) as { column?: string };
  const labels = shared ? { task: shared.task } : inheritance?.labels;
  return {
    recipe: shared ? (shared.model.defaults ?? RECIPE.first) : RECIPE.latest,
    layout: shared?.model.layout ?? null,
    labelName: shared?.model.labelCol ?? column ?? 'label',
    labelSeen: true,
    given: 0,
    waiting: progress.reduce((sum, { pending }) => sum + pending, 0),
    unlabeled: 0,
    undecided: [],
    learning: null,
    inheritance: {
      generation: 0,
      featuresSince: 0,
      modelSince: 0,
      learned: 0,
      succession: null,
      ...inheritance,
      labels,
    },
  };
}

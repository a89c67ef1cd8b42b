import type { Column } from '../../../src/batch/column.js';
import { LabelCoder, type LabelCoderState } from './label-coder.js';
import { LabelMeans, type LabelMeansState, MEAN_DEFAULTS } from './label-means.js';
import { chooseLags, classesPersist } from './lag-choice.js';
import { LatestLabels, type LatestLabelsState } from './latest-labels.js';

// Stored models go on learning by these numbers. To change one, add a recipe.

const MOST_KEYS = 32_768;
/** The first so many classes get means. */
const CLASS_MEANS = 4;
/** The most columns, or paths in them, whose values are keys at one time, and that are ever tried. */
const SOURCES = { active: 64, all: 1024 } as const;
/** A source is given up if, of its first `labels` values, fewer than `repeats` had come before. */
const TRIAL = { labels: 2048, repeats: 32 } as const;
/** A source's means begin afresh when a CUSUM test puts the log odds that they have reversed at this. */
const REVERSED = 10;
/** Lags are chosen at `first` labels, and then whenever there are half as many again, or `most` more. */
const REVIEW = { first: 32, most: 65_536 } as const;
const MOST_LAGS = { binary: 2, quantity: 8 } as const;

/** A column or path whose values are keys. */
export interface KeySource {
  readonly id: number;
  /** Its values that have had a label, and how many of those were new. */
  labelled: number;
  distinct: number;
  isRetired: boolean;
  /** The evidence that its means now point the wrong way, and how often they have begun afresh. */
  doubt: number;
  restarts: number;
}

/** The keys of one row, each with its source and the place where it was last found. */
export class RowKeys {
  count = 0;
  readonly entries: { source: KeySource; key: number; place: number }[] = [];

  /** It is called for every row, so it uses its entries again. */
  add(source: KeySource, key: number, place: number): void {
    if (this.count === this.entries.length) this.entries.push({ source, key, place });
    const entry = this.entries[this.count++];
    if (entry.source !== source) entry.source = source;
    entry.key = key;
    entry.place = place;
  }
}

export interface LabelHistoryState {
  readonly label: string;
  readonly coder: LabelCoderState;
  readonly means: LabelMeansState<number> | null;
  readonly sources: KeySource[];
  readonly latest: LatestLabelsState;
  readonly lags: readonly number[];
  readonly review: number;
}

/** What `autoFeatures` remembers of the labels that have become known: their means by key, and the latest. */
export class LabelHistory {
  readonly coder: LabelCoder;
  latest: LatestLabels;
  /** Those that are features. None is ever dropped, since the model has come to lean on it. */
  lags: readonly number[];
  means?: LabelMeans<number>;
  /** Those of what each mean is taken of. */
  readonly deviations = new Float64Array(CLASS_MEANS);
  private readonly sources: Map<number, KeySource>;
  private active: number;
  private review: number;
  /** The label at hand, as the means take it. */
  private target = new Float64Array(0);

  /** `label` is the name of the labels. */
  constructor(
    readonly label: string,
    state?: LabelHistoryState,
  ) {
    this.coder = new LabelCoder(state?.coder);
    if (state?.means) this.means = this.meansFrom(state.means);
    this.sources = new Map(state?.sources.map((source) => [source.id, { ...source }]));
    this.active = state?.sources.filter(({ isRetired }) => !isRetired).length ?? 0;
    this.latest = new LatestLabels(state?.latest);
    this.lags = state?.lags ?? [];
    this.review = state?.review ?? REVIEW.first;
    this.refreshDeviations();
  }

  get state(): LabelHistoryState {
    return {
      label: this.label,
      coder: this.coder.state,
      means: this.means?.state ?? null,
      sources: [...this.sources.values()],
      latest: this.latest.state,
      lags: this.lags,
      review: this.review,
    };
  }

  /** How many means a key has. Of two classes, one tells all. */
  get width(): number {
    const { size } = this.coder.classes;
    return size <= 2 ? 1 : Math.min(size, CLASS_MEANS);
  }

  /** The most that `width` can be once it has had some labels. */
  widthAfter(labels: Column): number {
    const { scale, classes } = this.coder;
    const areKnown =
      labels.kind === 'text' && labels.dictionary.every((text) => classes.indexOf(text) >= 0);
    return scale || areKnown ? this.width : CLASS_MEANS;
  }

  source(id: number): KeySource | undefined {
    return this.sources.get(id);
  }

  /** Undefined if there is no room. */
  addSource(id: number): KeySource | undefined {
    if (this.active === SOURCES.active || this.sources.size === SOURCES.all) return undefined;
    if (!this.sources.has(id)) {
      this.sources.set(id, {
        id,
        labelled: 0,
        distinct: 0,
        isRetired: false,
        doubt: 0,
        restarts: 0,
      });
      this.active++;
    }
    return this.sources.get(id);
  }

  /** From now on its values are not keys. */
  retire(source: KeySource): void {
    if (!source.isRetired) this.active--;
    source.isRetired = true;
  }

  /** Takes a label as the coder gave it, and `latest.count` as it was when the row arrived. `addKeys` follows. */
  add(label: number, arrival: number): void {
    const means = (this.means ??= this.meansFrom());
    if (this.target.length === 0) this.target = new Float64Array(means.settings.width);
    if (this.coder.scale) this.target[0] = label;
    else for (let i = 0; i < CLASS_MEANS; i++) this.target[i] = +(i === label);
    means.addOverall(this.target);
    this.refreshDeviations();
    this.latest.add(label, arrival);
  }

  /** Counts the latest label for the keys of its row. */
  addKeys({ entries, count }: RowKeys): void {
    const { target } = this;
    const means = this.means!;
    const variance = this.deviations[0] * this.deviations[0];
    const distance = target[0] - means.overallMean(0);
    for (let i = 0; i < count; i++) {
      const { source, key, place: hint } = entries[i];
      const epoch = source.restarts;
      const place = means.find(key, epoch, hint);
      if (variance !== 0) {
        const effect = means.effect(place, 0);
        const doubt = source.doubt - (effect * (distance + effect / 2)) / variance;
        source.doubt = Math.max(0, doubt);
        if (doubt >= REVERSED) restart(source);
      }
      means.add(key, place, target, epoch);
      if (place < 0) source.distinct++;
      if (++source.labelled === TRIAL.labels && source.labelled - source.distinct < TRIAL.repeats)
        this.retire(source);
    }
  }

  /** Call after each label that is learned. */
  reviewLags(): void {
    const { count } = this.latest;
    if (count < this.review) return;
    this.review = count + Math.min(Math.floor(count / 2), REVIEW.most);
    const sample = this.latest.sample();
    if (!sample) return;
    const most = this.coder.isBinary ? MOST_LAGS.binary : MOST_LAGS.quantity;
    if (this.coder.classes.size <= 2) this.lags = chooseLags(sample, this.lags, most);
    else if (this.lags.length === 0 && classesPersist(sample)) this.lags = [1];
  }

  private refreshDeviations(): void {
    const { means, deviations } = this;
    if (this.coder.scale !== undefined) deviations[0] = 1;
    else
      for (let i = 0; means && i < deviations.length; i++) {
        const share = means.overallMean(i);
        deviations[i] = Math.sqrt(share * (1 - share));
      }
  }

  private meansFrom(state?: LabelMeansState<number>): LabelMeans<number> {
    const width = this.coder.scale ? 1 : CLASS_MEANS;
    return new LabelMeans({ ...MEAN_DEFAULTS, maxKeys: MOST_KEYS, width }, state);
  }
}

/** Has a source's means begin afresh. */
function restart(source: KeySource): void {
  source.restarts++;
  source.doubt = source.labelled = source.distinct = 0;
}

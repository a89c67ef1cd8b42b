import { ResumeError } from '../../../src/errors.js';
import { MomentsArray } from '../../../src/stats/moments.js';
import { RobustScales, type Scales } from '../../../src/stats/scales.js';

/** The choices that `autoFeatures` makes for the user. */
export interface Recipe {
  /** Makes the statistics that numbers are scaled by: empty, or from their `state`. */
  scales(state?: Float64Array): Scales;
  /** Whether, on a labelled stream, only rows that get a label move the scales. */
  readonly needsLabels: boolean;
  /** Whether earlier labels are features: their means by category and code, and the latest. */
  readonly usesLabels: boolean;
  /** Whether text gets character n-grams, and is told from a category in scripts with no spaces. */
  readonly hasNgrams: boolean;
}

/**
 * An instance keeps the recipe that it began with, whose number is in its state, so a released row
 * must never change. To improve a default, add a row and raise `LATEST_RECIPE`.
 */
const RECIPES: Readonly<Partial<Record<number, Recipe>>> = {
  1: {
    scales: (state) => new MomentsArray(state),
    needsLabels: false,
    usesLabels: false,
    hasNgrams: false,
  },
  2: {
    scales: (state) => new RobustScales(state),
    needsLabels: true,
    usesLabels: true,
    hasNgrams: true,
  },
};

/** That of a state with no recipe number. */
export const FIRST_RECIPE = 1;
/** That of a new instance. */
export const LATEST_RECIPE = 2;

export function recipeOf(number: number): Recipe {
  const recipe = RECIPES[number];
  if (recipe) return recipe;
  throw new ResumeError(
    `autoFeatures was stored with recipe ${number}, but this release knows only those up to ${LATEST_RECIPE}. Upgrade Freshet.`,
  );
}

// An algorithm of your own: each class is the mean of its rows, and the nearest mean is the likeliest.
import type { DataFrame } from 'freshet';
import { BaseAlg, type FitParams } from 'freshet/sql';

interface Means {
  readonly means: number[][];
  readonly sharpness: number;
}

const PARAMS = {
  sharpness: {
    type: 'number',
    otherwise: 1,
    description: 'How fast probability falls with distance',
  },
} as const;

export class NearestMean extends BaseAlg<Means, typeof PARAMS> {
  readonly params = PARAMS;

  async fit(
    frame: DataFrame,
    { featuresCol, labelCol, sharpness }: FitParams<typeof PARAMS>,
  ): Promise<Means> {
    const means: number[][] = [];
    const counts: number[] = [];
    for (const row of await frame.collect()) {
      const [features, label] = [row[featuresCol] as number[], row[labelCol] as number];
      const count = (counts[label] = (counts[label] ?? 0) + 1);
      means[label] = features.map(
        (value, i) => (value + (count - 1) * (means[label]?.[i] ?? 0)) / count,
      );
    }
    return { means, sharpness };
  }

  override predictRow({ means, sharpness }: Means, features: number[]): number[] {
    const closeness = means.map((mean) =>
      Math.exp(-sharpness * Math.hypot(...mean.map((value, i) => value - features[i]))),
    );
    const total = closeness.reduce((a, b) => a + b);
    return closeness.map((each) => each / total);
  }

  override describe({ means }: Means): object {
    return { means };
  }

  override doc(): string {
    return 'Predicts the class whose mean is nearest.';
  }
}

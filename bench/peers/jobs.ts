// Freshet's side of the comparisons with River and with Vowpal Wabbit.
import * as f from '../../index.js';

const NUMBERS = Array.from({ length: 10 }, (_, i) => `x${i}`);

export default f.defineJob(([peer, path]: string[]) => {
  const [rows, model] = [f.readFrom(f.fileSource(path)), new f.NNClassifier(f.linear())];
  model.setBatchSize(1);
  if (peer === 'river')
    return rows.pipe(
      f.label('label'),
      f.standardScale({ columns: NUMBERS }),
      f.assemble({ columns: NUMBERS }),
      f.train(model.setOptimMethod(new f.SGD({ learningRate: 0.01 }))),
    );
  return rows.pipe(
    f.label('late'),
    f.hashFeatures({
      categories: ['origin', 'destination', 'hour', 'day'],
      numbers: ['distance'],
      crosses: [
        ['origin', 'destination'],
        ['origin', 'hour'],
      ],
    }),
    f.train(model.setOptimMethod(new f.Adagrad({ learningRate: 0.5 }))),
  );
});

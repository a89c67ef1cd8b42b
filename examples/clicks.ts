// Will this ad be clicked? Views come on one topic and clicks on another, and a view with no click
// in ten seconds counts as a no. Scores go to a third. `clicks-traffic.ts` makes up the traffic.
import {
  autoFeatures,
  defineJob,
  joinLabels,
  kafkaSink,
  kafkaSource,
  mlp,
  NNClassifier,
  readFrom,
  score,
  train,
  writeTo,
} from 'freshet';

export default defineJob(([broker = '127.0.0.1:9092', window = '10s']: string[]) => {
  const views = readFrom(kafkaSource(`kafka://${broker}/ad-views`));
  const clicks = kafkaSource(`kafka://${broker}/ad-clicks`);

  return [
    views.pipe(
      joinLabels('clicked', { from: clicks, id: 'view', window, label: true, defaultLabel: false }),
      autoFeatures({ ignore: ['view'] }),
      train(new NNClassifier(mlp([32])).setBatchSize(16)),
    ),
    views.pipe(score(), writeTo(kafkaSink(`kafka://${broker}/ad-scores`))),
  ];
});

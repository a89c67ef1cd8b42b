// Learns whether a sequence of ids holds a 7, and scores the same rows on a second thread.
import * as tf from '@tensorflow/tfjs';
import * as freshet from 'freshet';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

tf.enableProdMode();

/** The rows of a JSON file in small chunks. It says when a checkpoint has been committed. */
function announcing(path, stallAt) {
  async function* chunks(from) {
    const rows = JSON.parse(readFileSync(path, 'utf8'));
    for (let at = from; at < rows.length; at += 100) {
      if (at === stallAt) await sleep(600_000);
      yield { batch: freshet.Batch.fromRows(rows.slice(at, at + 100)), position: at + 100 };
    }
  }
  const committed = (position) => console.error(`Committed ${position}.`);
  return {
    name: 'sequences',
    open: ({ position = 0 }) => Object.assign(chunks(position), { committed }),
  };
}

export default freshet.defineJob(([input, out, stallAt]) => {
  const seeded = (seed) => tf.initializers.glorotUniform({ seed });
  const { layers } = tf;
  const model = tf.sequential({
    layers: [
      layers.embedding({
        inputDim: 10,
        outputDim: 4,
        inputLength: 6,
        embeddingsInitializer: seeded(1),
      }),
      layers.conv1d({ filters: 6, kernelSize: 2, padding: 'same', kernelInitializer: seeded(2) }),
      layers.batchNormalization(),
      layers.globalMaxPooling1d({}),
      layers.dropout({ rate: 0.1 }),
      layers.dense({ units: 1, activation: 'sigmoid', kernelInitializer: seeded(3) }),
    ],
  });
  const classifier = new freshet.NNClassifier(model)
    .setBatchSize(32)
    .setOptimMethod(new freshet.Adam({ learningRate: 0.02 }));
  const rows = freshet.readFrom(announcing(input, Number(stallAt)));
  return [
    rows.pipe(
      freshet.label('seven'),
      freshet.assemble({ columns: ['ids'] }),
      freshet.train(classifier),
    ),
    rows.pipe(freshet.score(), freshet.writeTo(freshet.fileSink(out))),
  ];
});

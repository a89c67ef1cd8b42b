// Freezes the lower layers of the LeNet that `lenet.ts` saved, and learns a new head on them from
// few images: is a digit odd or even?
import * as tf from '@tensorflow/tfjs';
import { Adam, NNClassifier, NNImageReader, NNModel } from 'freshet';
import { pixels } from './images.js';

const [out = 'out'] = process.argv.slice(2);
const images = await NNImageReader.readImages(`${out}/digits`, { folderAs: 'digit' });
const labelled = await images
  .withColumn('label', (row) => (Number(row.digit) % 2 === 0 ? 'even' : 'odd'))
  .cache();
// The same seed and first weight as in `lenet.ts`, so that LeNet has seen neither part.
const [, training, heldOut] = labelled.randomSplit([0.8, 0.05, 0.15]);

const lenet = await (await NNModel.load(`${out}/lenet`)).getModel();
for (const layer of lenet.layers) layer.trainable = false;
// A loaded model's layers keep their names, so a new one needs a name that none of them has.
const head = tf.layers.dense({
  name: 'parity',
  units: 1,
  activation: 'sigmoid',
  kernelInitializer: 'zeros',
});
const layers = tf.model({
  inputs: lenet.inputs,
  outputs: head.apply(lenet.getLayer('top').output) as tf.SymbolicTensor,
});

const model = await new NNClassifier(layers, undefined, pixels)
  .setFeaturesCol('image')
  .setOptimMethod(new Adam({ learningRate: 0.01 }))
  .setBatchSize(32)
  .setMaxEpoch(5)
  .fit(training);
await model.save(`${out}/odd-or-even`, { overwrite: true });

const right = await model
  .transform(heldOut)
  .filter((row) => row.prediction === row.label)
  .count();
console.log(`Accuracy on held-out digits: ${(right / (await heldOut.count())).toFixed(4)}`);

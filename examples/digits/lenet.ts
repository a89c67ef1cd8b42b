// Trains LeNet-5 on image files of digits, and saves it for `new-head.ts`.
import * as tf from '@tensorflow/tfjs';
import {
  Adam,
  Loss,
  NNClassifier,
  NNImageReader,
  Top1Accuracy,
  TrainSummary,
  Trigger,
  ValidationSummary,
} from 'freshet';
import { digitsIn, pixels } from './images.js';

tf.enableProdMode();
const [out = 'out'] = process.argv.slice(2);
const images = await NNImageReader.readImages(await digitsIn(`${out}/digits`), {
  folderAs: 'label',
});
const [training, heldOut] = (await images.cache()).randomSplit([0.8, 0.2]);

let seed = 0;
const relu = (): object => ({
  activation: 'relu',
  kernelInitializer: tf.initializers.heUniform({ seed: ++seed }),
});
const lenet = tf.sequential({
  layers: [
    tf.layers.conv2d({ inputShape: [28, 28, 1], filters: 6, kernelSize: 5, ...relu() }),
    tf.layers.maxPooling2d({ poolSize: 2 }),
    tf.layers.conv2d({ filters: 16, kernelSize: 5, ...relu() }),
    tf.layers.maxPooling2d({ poolSize: 2 }),
    tf.layers.flatten(),
    tf.layers.dense({ units: 120, ...relu() }),
    tf.layers.dense({ name: 'top', units: 84, ...relu() }),
    tf.layers.dense({ units: 10, ...relu(), activation: 'softmax' }),
  ],
});

const model = await new NNClassifier(lenet, undefined, pixels)
  .setFeaturesCol('image')
  .setOptimMethod(new Adam({ learningRate: 0.003, learningRateDecay: 0.005 }))
  .setBatchSize(32)
  .setMaxEpoch(3)
  .setValidation(Trigger.everyEpoch(), heldOut, [new Top1Accuracy(), new Loss()])
  .setTrainSummary(new TrainSummary(`${out}/logs`, 'lenet'))
  .setValidationSummary(new ValidationSummary(`${out}/logs`, 'lenet'))
  .fit(training);
await model.save(`${out}/lenet`, { overwrite: true });

const right = await model
  .transform(heldOut)
  .filter((row) => row.prediction === row.label)
  .count();
console.log(`Accuracy on held-out digits: ${(right / (await heldOut.count())).toFixed(4)}`);

import { describe, expect, test } from 'vitest';
import * as f from '../../../index.js';
import { checkOptions } from '../../../src/util/options.js';

const TOPIC = 'kafka://localhost:9092/orders';
const job = f.defineJob(() => []);
const frame = f.DataFrame.fromRows([{ features: [1], label: 1 }]);
const estimator = new f.NNEstimator(f.linear());

// Nothing here is opened: options are checked first.
const MISSPELT: [given: string, meant: string, call: (options: never) => unknown][] = [
  ['dealy', 'delay', (options) => f.label('y', options)],
  ['widnow', 'window', (options) => f.joinLabels('y', options)],
  ['ignor', 'ignore', (options) => f.detectDrift(options)],
  ['colums', 'columns', (options) => f.autoFeatures(options)],
  ['folow', 'follow', (options) => f.fileSource('rows.csv', options)],
  ['fromat', 'format', (options) => f.fileSink('rows.csv', options)],
  ['chanels', 'channels', (options) => f.imageSource('images', options)],
  ['folderas', 'folderAs', (options) => f.NNImageReader.readImages('images', options)],
  ['untilend', 'untilEnd', (options) => f.kafkaSource(TOPIC, options)],
  ['ussername', 'username', (sasl) => f.kafkaSource(TOPIC, { security: { sasl } })],
  ['pasword', 'password', (schemaRegistry) => f.kafkaSource(TOPIC, { schemaRegistry })],
  ['compresion', 'compression', (options) => f.kafkaSink(TOPIC, options)],
  ['securty', 'security', (options) => f.modelTopic(TOPIC, options)],
  ['stor', 'store', (options) => f.run(job, options)],
  ['resum', 'resume', (options) => estimator.fit(frame, options)],
  ['resum', 'resume', (options) => new f.Pipeline([]).fit(frame, options)],
  ['verison', 'version', (options) => f.NNModel.load('model', options)],
  ['overwite', 'overwrite', (options) => new f.PipelineModel([]).save('model', options)],
  ['freez', 'freeze', (options) => f.TorchNet.fromPytorch('model.onnx', options)],
  ['inputColl', 'inputCol', (options) => new f.StandardScaler(options)],
  ['toRgb', 'toRGB', (options) => new f.ImageMatToTensor(options)],
  ['growto', 'growTo', (options) => estimator.setBatchSize(1, options)],
  ['learningrate', 'learningRate', (options) => new f.Adam(options)],
];

test.each(MISSPELT)('refuses %s, and suggests %s', async (given, meant, call) => {
  const outcome = Promise.resolve().then(() => call({ [given]: 1 } as never));
  await expect(outcome).rejects.toThrow(f.UsageError);
  await expect(outcome).rejects.toThrow(`has no option "${given}". Did you mean ${meant}?`);
});

test.each([0, NaN])('a model topic refuses %s bytes a second', (bytesPerSecond) => {
  expect(() => f.modelTopic(TOPIC, { bytesPerSecond })).toThrow('a number above 0');
});

test('lists the public options when none is near', () => {
  const options: { size?: number; secret?: number } = { secret: 1, ...{ elsewhere: 1 } };
  expect(() => checkOptions('thing', options, { size: true, secret: 'internal' })).toThrow(
    'thing has no option "elsewhere". Choose from: size.',
  );
  // @ts-expect-error Rules that leave out an option do not compile.
  expect(() => checkOptions('thing', options, { size: true })).toThrow('"secret"');
});

describe("an optimiser's positional arguments", () => {
  const rates = { learningRate: 0.5, learningRateDecay: 0.1 };
  const betas = { beta1: 0.2, beta2: 0.3, epsilon: 0.4 };

  test.each([
    [new f.Adam(0.5), new f.Adam({ learningRate: 0.5 })],
    [new f.Adam(0.5, 0.1, 0.2, 0.3, 0.4), new f.Adam({ ...rates, ...betas })],
    [new f.Adamax(0.5, 0.2, 0.3, 0.4), new f.Adamax({ learningRate: 0.5, ...betas })],
    [new f.SGD(0.5, 0.1, 0.2, 0.3), new f.SGD({ ...rates, weightDecay: 0.2, momentum: 0.3 })],
    [new f.SGD(undefined, 0.1), new f.SGD({ learningRateDecay: 0.1 })],
    [new f.Adagrad(0.5, 0.1, 0.2), new f.Adagrad({ ...rates, weightDecay: 0.2 })],
    [new f.RMSprop(0.5, 0.1, 0.2, 0.3), new f.RMSprop({ ...rates, decayRate: 0.2, epsilon: 0.3 })],
    [new f.Adadelta(0.2, 0.3), new f.Adadelta({ decayRate: 0.2, epsilon: 0.3 })],
    [
      new f.LBFGS(7, undefined, undefined, undefined, 3, 0.5),
      new f.LBFGS({ maxIter: 7, nCorrection: 3, learningRate: 0.5 }),
    ],
  ])("are in BigDL's order (%#)", (positional, named) => {
    expect(positional.settings).toEqual(named.settings);
  });

  test('are refused where they would be ignored', () => {
    const untyped =
      (method: unknown, ...given: unknown[]) =>
      (): unknown =>
        Reflect.construct(method as typeof Object, given);
    expect(untyped(f.SGD, 0.5, 0, 0, 0.9, 0.1)).toThrow('SGD cannot take its argument 5');
    expect(untyped(f.Adam, '0.5')).toThrow('Adam cannot take its argument 1');
    expect(untyped(f.LBFGS, 20, 25)).toThrow('LBFGS has no option "maxEval"');
  });
});

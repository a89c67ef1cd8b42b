import { UsageError } from '../../src/errors.js';
import type { ModelChannel } from '../../src/runtime/roles.js';
import { checkOptions } from '../../src/util/options.js';
import {
  CONNECTION_OPTIONS,
  type ConnectionOptions,
  type KafkaAddress,
  namesSeveral,
  parseAddress,
} from './address.js';

/** What `modelTopic` takes. */
export interface ModelTopicOptions extends ConnectionOptions {
  /** Versions are at least a second apart, and further if they would come to more than this. Default 262,144. */
  readonly bytesPerSecond?: number;
}

/** A topic that carries the versions of models between machines. */
export interface ModelTopic extends ModelChannel {
  /** @internal */
  readonly address: KafkaAddress;
  /** @internal */
  readonly options: ModelTopicOptions;
}

/**
 * The topic on which a trainer publishes its versions, for scorers anywhere to follow.
 *
 * @example
 * await run(job, { modelTopic: modelTopic('kafka://broker:9092/models') });
 * rows.pipe(score({ from: modelTopic('kafka://broker:9092/models') }))
 */
export function modelTopic(url: string, options: ModelTopicOptions = {}): ModelTopic {
  checkOptions('modelTopic', options, {
    bytesPerSecond: { expected: 'a number above 0', accepts: (value) => Number(value ?? 1) > 0 },
    ...CONNECTION_OPTIONS,
  });
  const address = parseAddress(url);
  if (namesSeveral(address))
    throw new UsageError(`${url} names several topics. Models travel on one.`);
  const topic: ModelTopic = {
    name: address.name,
    address,
    options,
    follow: async (context) =>
      (await import('./messages/model-log.js')).ModelLog.open(topic, context, 'read'),
  };
  return topic;
}

import { operator, type Step } from '../src/runtime/graph.js';
import type { SinkDefinition } from '../src/runtime/roles.js';
import type { Sink } from '../src/runtime/sink.js';

/** Writes each batch to a sink, whose position is part of every checkpoint, and passes it on. */
export function writeTo<Position>(sink: Sink<Position>): Step {
  const definition: SinkDefinition<Position> = {
    type: 'writeTo',
    writes: sink.key ?? sink.name,
    trainingOnly: true,
    async create({ log, signal }, position) {
      const writer = await sink.open({ position, signal, log });
      return {
        async process(batch) {
          if (batch.numRows > 0) await writer.write(batch);
          return batch;
        },
        snapshot: () => writer.flush(),
        close: () => writer.close?.(),
      };
    },
  };
  return operator(definition);
}

// Which team should answer this ticket? A frozen sentence model turns its text into a vector, and a
// small model learns from those. It needs onnxruntime-node, and Xenova/all-MiniLM-L6-v2 in a folder:
//
//   hf download Xenova/all-MiniLM-L6-v2 --include '*.json' --include onnx/model.onnx --local-dir minilm
//   freshet run examples/tickets.ts tickets.jsonl minilm routed.jsonl
//
// Each row has a `text`, and a `team` once that is known.
import {
  autoFeatures,
  autoModel,
  defineJob,
  embed,
  fileSink,
  fileSource,
  label,
  readFrom,
  score,
  train,
  writeTo,
} from 'freshet';

export default defineJob(
  ([input = 'tickets.jsonl', model = 'minilm', output = 'routed.jsonl']: string[]) => {
    const tickets = readFrom(fileSource(input));
    return [
      tickets.pipe(
        label('team'),
        embed({ column: 'text', model, maxTokens: 256 }),
        autoFeatures({ columns: ['text'] }),
        train(autoModel()),
      ),
      tickets.pipe(score({ backtest: true }), writeTo(fileSink(output))),
    ];
  },
);

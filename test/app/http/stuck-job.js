// Learns a file. A row with `stuck` blocks the training thread for as long as that file exists.
import { existsSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import * as f from '../../../dist/index.js';

function wait(path) {
  process.stderr.write('stuck\n');
  while (existsSync(path)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
}

export default f.defineJob(([input, threads]) => {
  if (threads === 'main' && !isMainThread) throw new Error('Not here.');
  return f.readFrom(f.fileSource(input, { follow: true })).pipe(
    f.filter(({ stuck }) => !(stuck && wait(stuck))),
    f.label('late'),
    f.assemble({ columns: ['x', 'y'] }),
    f.train(new f.NNClassifier(f.linear())),
  );
});

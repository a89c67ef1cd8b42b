// The yardstick for a whole job: reads a file in large pieces and only parses each line.
import { createReadStream } from 'node:fs';

let [rest, rows] = ['', 0];
for await (const piece of createReadStream(process.argv[2], {
  encoding: 'utf8',
  highWaterMark: 1 << 20,
})) {
  const lines = (rest + (piece as string)).split('\n');
  rest = lines.pop()!;
  for (const line of lines) if (JSON.parse(line)) rows++;
}
console.log(rows);

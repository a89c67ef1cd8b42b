// Prints the CPU seconds that reading a file takes, over all threads:
// read-loop.js PACKAGE FILE, where PACKAGE is the path of a build's index.js.
import type * as freshet from '../index.js';

const { DataFrame, fileSource } = (await import(process.argv[2])) as typeof freshet;
const start = process.cpuUsage();
await DataFrame.read(fileSource(process.argv[3])).count();
const { user, system } = process.cpuUsage(start);
console.log((user + system) / 1e6);

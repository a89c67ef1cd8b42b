// Only reads a file: read-loop.js PACKAGE FILE, where PACKAGE is the path of a build's index.js.
import type * as freshet from '../index.js';

const { DataFrame, fileSource } = (await import(process.argv[2])) as typeof freshet;
console.log(await DataFrame.read(fileSource(process.argv[3])).count());

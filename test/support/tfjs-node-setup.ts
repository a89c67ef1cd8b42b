// The global setup of the tests that run on tfjs-node.
import type { TestProject } from 'vitest/node';
import { tfjsNodePath } from '../../scripts/tfjs-node.js';
import { optional } from './optional.js';

declare module 'vitest' {
  interface ProvidedContext {
    hasTfjsNode: boolean;
  }
}

export default async function setup(project: TestProject) {
  project.provide('hasTfjsNode', (await optional('tfjs-node', tfjsNodePath)) !== undefined);
}

// Models that `register` and `predict` take from outside a store.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { FITTED, servable } from '../../../src/nnframes/fitted.js';
import { NNClassifierModel, NNModel } from '../../../src/nnframes/nn-model.js';
import { MODEL_FILE } from '../../../src/nnframes/saved/file.js';
import { isBare } from '../../../src/nnframes/wrapped.js';
import { Database } from '../../../src/store/database.js';
import type { Snapshot } from '../../../src/store/snapshot.js';

/** Whether a path names a file, or a folder that was saved or exported, rather than a store. */
export function isModelFile(path: string): boolean {
  if (!existsSync(path) || Database.exists(path)) return false;
  return (
    statSync(path).isFile() ||
    [MODEL_FILE, 'model.json', 'saved_model.pb'].some((name) => existsSync(join(path, name)))
  );
}

/** Another framework's network does not say what its outputs mean, so `asClassifier` does. Only our own engines can add the softmax. */
export async function snapshotInFile(path: string, asClassifier: boolean): Promise<Snapshot> {
  const model = await NNModel.load(path, { frozen: !asClassifier });
  const meant = asClassifier && isBare(model[FITTED]()) ? new NNClassifierModel(model) : model;
  return servable(meant[FITTED]()).snapshot;
}

import { existsSync, statSync } from 'node:fs';
import { UsageError } from '../../../src/errors.js';
import { encode } from '../../../src/store/codec.js';
import { Store } from '../../../src/store/store.js';
import { placeOf } from '../../outputs.js';

/** A sink empties a file that is new to it, which `save append` must not. So the store notes the files that began empty. */
export async function claimFile(path: string, folder: string): Promise<void> {
  const id = `save ${placeOf(path)}`;
  const store = await Store.open(folder);
  try {
    if (store.readBeginning(id)) return;
    if (existsSync(path) && statSync(path).size > 0)
      throw new UsageError(
        `${path} has rows that this stream did not write, and a stream's file is its own. Name a new one.`,
      );
    store.writeBeginnings(new Map([[id, encode(0)]]));
  } finally {
    await store.close();
  }
}

import { backUpStore } from '../../src/store/backup.js';
import { DamageError } from '../../src/store/damage.js';
import { FIRST_FORMAT } from '../../src/store/format.js';
import { verifyStore } from '../../src/store/verify.js';

export interface StoreFlags {
  readonly store: string;
  readonly json?: boolean;
}

export async function verify({ store, json }: StoreFlags): Promise<void> {
  const found = await verifyStore(store);
  const whole = found.damage.length === 0;
  if (json) process.stdout.write(`${JSON.stringify({ whole, ...found })}\n`);
  if (!whole)
    throw new DamageError(
      store,
      found.damage.join('; '),
      found.usable
        ? 'Its job can do without that, and replaces it as it runs. Check the disk.'
        : undefined,
    );
  if (json) return;
  const checked =
    found.format === FIRST_FORMAT
      ? 'Its pages are in order. Its values get checksums when its job next runs.'
      : `All ${found.values.toLocaleString('en')} values match their checksums.`;
  process.stdout.write(`The store ${store} is whole. ${checked}\n`);
}

export async function backup({ store, out, json }: StoreFlags & { out: string }): Promise<void> {
  const bytes = await backUpStore(store, out);
  const text = `Copied ${store} to ${out} (${(bytes / 1e6).toFixed(1)} MB), and verified the copy. To restore it, run the job with a copy of that folder as its --store.`;
  process.stdout.write(`${json ? JSON.stringify({ out, bytes }) : text}\n`);
}

import '../../operators/features/registry.js';
import { FITTED } from '../../src/nnframes/fitted.js';
import { NNModel } from '../../src/nnframes/nn-model.js';
import { requireStore } from '../../src/store/models.js';
import { exportOnnx } from '../onnx/export.js';
import type { ModelsFlags } from './models.js';
import { moduleUrl } from '../../src/runtime/job.js';

export interface ExportFlags extends ModelsFlags {
  readonly out: string;
  readonly format?: 'folder' | 'onnx';
  readonly job?: string;
  readonly overwrite?: boolean;
}

export async function exportModel(version: number | undefined, flags: ExportFlags): Promise<void> {
  const { store, name, out, overwrite } = flags;
  requireStore(store);
  const model = await NNModel.load(store, {
    name,
    version,
    code: flags.job === undefined ? undefined : moduleUrl(flags.job),
  });
  const isOnnx = flags.format === 'onnx';
  await (isOnnx ? exportOnnx(model, out, { overwrite }) : model.save(out, { overwrite }));
  const { version: exported } = model[FITTED]();
  const written = { version: exported, [isOnnx ? 'file' : 'folder']: out };
  process.stdout.write(
    flags.json ? `${JSON.stringify(written)}\n` : `Wrote version ${exported} to ${out}.\n`,
  );
}

import { UsageError } from '../../../errors.js';
import { chosenKernels } from '../../../kernels/choose.js';
import { silentLogger, type Logger } from '../../../log.js';
import type { EngineFactory, EngineName, EngineSetup } from './engine.js';
import { FusedEngine } from './fused/fused-engine.js';
import { whyUnsupported } from './fused/graph.js';

let fallbackLogged = false;

function loadFusedEngine(log: Logger): EngineFactory {
  const { kernels, fallback } = chosenKernels();
  if (fallback && !fallbackLogged && log !== silentLogger) {
    log.info(fallback);
    fallbackLogged = true;
  }
  return (sized) => new FusedEngine(sized, kernels);
}

/**
 * Chooses an engine for `setup` and loads it. The factory takes setups of the same structure, of
 * any size. TensorFlow.js is imported only when its engine is chosen.
 */
export async function loadEngine(
  setup: EngineSetup,
  preference: EngineName | 'auto' = 'auto',
  log: Logger = silentLogger,
): Promise<EngineFactory> {
  let why = '';
  if (preference !== 'tfjs') {
    const obstacle = whyUnsupported(setup);
    if (obstacle === undefined) return loadFusedEngine(log);
    const reason = `the fused engine does not support ${obstacle}`;
    if (preference === 'fused') {
      throw new UsageError(`Cannot run the model: ${reason}. Choose the engine "auto" or "tfjs".`);
    }
    why = `: ${reason}`;
  }
  const { loadTfjsEngine, readyBackend } = await import('./tfjs/index.js');
  const backend = await readyBackend();
  if (backend.warning) log.warn(backend.warning);
  log.info(`Using the tfjs engine on the ${backend.name} backend${why}.`);
  return loadTfjsEngine();
}

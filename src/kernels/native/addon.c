// The Node-API module. `Addon` in ../native.ts describes what it exports.
#define NAPI_VERSION 8
#include <node_api.h>
#include <stdlib.h>

#include "plan.h"

_Static_assert(sizeof(size_t) == 8, "The bounds checks rely on 64-bit sizes.");

typedef struct {
  const char *name;
  const Kernels *kernels;
} InstructionSet;

/** Fills in the sets that this processor has, the fastest first, and returns how many. */
static size_t supported(InstructionSet sets[static 2]) {
  size_t count = 0;
#if defined(__x86_64__)
  extern const Kernels avx512, avx2;
  if (!__builtin_cpu_supports("bmi")) return 0;
#ifdef EMULATE_AVX512
  sets[count++] = (InstructionSet){"avx512", &avx512};
#else
  if (__builtin_cpu_supports("avx512f")) sets[count++] = (InstructionSet){"avx512", &avx512};
#endif
  if (__builtin_cpu_supports("avx2")) sets[count++] = (InstructionSet){"avx2", &avx2};
#elif defined(__aarch64__)
  extern const Kernels neon;
  sets[count++] = (InstructionSet){"neon", &neon};
#endif
  return count;
}

/** What a bound function runs. */
typedef struct {
  const Kernels *kernels;
  /** The size of the memory that the plan was checked against. */
  size_t least_words;
  Plan *plan;
} Routine;

enum { MOST_NUMBERS = 5 };

/** Every function here takes a memory, and then whole numbers. */
typedef struct {
  float *memory;
  size_t words;
  uint32_t numbers[MOST_NUMBERS];
  void *data;
} Arguments;

static napi_value refuse(napi_env env, const char *message) {
  napi_throw_range_error(env, NULL, message);
  return NULL;
}

static bool read_arguments(napi_env env, napi_callback_info info, size_t numbers, Arguments *to) {
  napi_value values[1 + MOST_NUMBERS];
  size_t count = 1 + numbers, bytes = 0;
  bool valid = napi_get_cb_info(env, info, &count, values, NULL, &to->data) == napi_ok &&
               napi_get_arraybuffer_info(env, values[0], (void **)&to->memory, &bytes) == napi_ok;
  for (size_t i = 0; valid && i < numbers; i++)
    valid = napi_get_value_uint32(env, values[1 + i], &to->numbers[i]) == napi_ok;
  to->words = bytes / 4;
  if (!valid)
    napi_throw_type_error(env, NULL, "The kernels take an ArrayBuffer, and then numbers.");
  return valid;
}

/** Reads the arguments of a bound function, and points its plan at the memory among them. */
static Routine *enter(napi_env env, napi_callback_info info, size_t numbers, Arguments *arguments) {
  if (!read_arguments(env, info, numbers, arguments)) return NULL;
  Routine *routine = arguments->data;
  if (arguments->words < routine->least_words) {
    refuse(env, "The kernels' memory is smaller than their plan needs.");
    return NULL;
  }
  if (arguments->memory != routine->plan->memory) relocate(routine->plan, arguments->memory);
  routine->plan->words = arguments->words;
  return routine;
}

static const char TRAPPED[] = "The kernels were given rows that lie outside their memory.";

static napi_value predict(napi_env env, napi_callback_info info) {
  Arguments arguments;
  const Routine *routine = enter(env, info, 1, &arguments);
  if (!routine) return NULL;
  if (setjmp(routine->plan->trap)) return refuse(env, TRAPPED);
  routine->kernels->predict(routine->plan, arguments.numbers[0]);
  return NULL;
}

static napi_value train(napi_env env, napi_callback_info info) {
  Arguments arguments;
  const Routine *routine = enter(env, info, 2, &arguments);
  if (!routine) return NULL;
  if (setjmp(routine->plan->trap)) return refuse(env, TRAPPED);
  size_t taken = routine->kernels->train(routine->plan, arguments.numbers[0], arguments.numbers[1]);
  napi_value result = NULL;
  napi_create_uint32(env, taken, &result);
  return result;
}

static void release(napi_env env, void *data, void *hint) {
  (void)env, (void)hint;
  Routine *routine = data;
  free(routine->plan);
  free(routine);
}

/** Checks and copies the instructions between two addresses, and makes a function that runs them.
 */
static napi_value bind_plan(napi_env env, const Arguments *arguments, napi_callback entry,
                            size_t start, size_t updates, size_t end, size_t scalars) {
  const size_t bytes = 4 * INSTRUCTION_WORDS, words = arguments->words;
  InstructionSet sets[2];
  size_t set = arguments->numbers[0];
  if (set >= supported(sets)) return refuse(env, "This processor lacks that instruction set.");
  if (start % 4 || start > updates || updates > end || end > 4 * words ||
      (updates - start) % bytes || (end - start) % bytes || scalars % 4 ||
      scalars / 4 + SCALAR_COUNT > words)
    return refuse(env, "The kernels' plan lies outside their memory.");

  size_t length = (end - start) / bytes;
  Routine *routine = malloc(sizeof *routine);
  Plan *plan = calloc(1, sizeof *plan + length * sizeof(Instruction));
  if (!routine || !plan) {
    free(routine), free(plan);
    return refuse(env, "There is no memory left for the kernels' plan.");
  }
  *routine = (Routine){sets[set].kernels, words, plan};
  plan->scalars = scalars / 4;
  plan->updates = (updates - start) / bytes;
  plan->length = length;
  const uint32_t *encoded = (const uint32_t *)arguments->memory + start / 4;
  bool valid = true;
  for (size_t i = 0; valid && i < length; i++)
    valid = decode(&plan->instructions[i], encoded + i * INSTRUCTION_WORDS, words);

  napi_value function;
  if (valid && napi_create_function(env, NULL, 0, entry, routine, &function) == napi_ok &&
      napi_add_finalizer(env, function, routine, release, NULL, NULL) == napi_ok)
    return function;
  release(env, routine, NULL);
  return refuse(env, "The kernels' plan has an instruction whose operands do not fit.");
}

static napi_value predictor(napi_env env, napi_callback_info info) {
  Arguments arguments;
  if (!read_arguments(env, info, 3, &arguments)) return NULL;
  const uint32_t *n = arguments.numbers;
  return bind_plan(env, &arguments, predict, n[1], n[2], n[2], 0);
}

static napi_value trainer(napi_env env, napi_callback_info info) {
  Arguments arguments;
  if (!read_arguments(env, info, 5, &arguments)) return NULL;
  const uint32_t *n = arguments.numbers;
  return bind_plan(env, &arguments, train, n[1], n[2], n[3], n[4]);
}

NAPI_MODULE_INIT() {
  InstructionSet sets[2];
  size_t count = supported(sets);
  napi_value names, name;
  if (napi_create_array(env, &names) != napi_ok) return NULL;
  for (size_t i = 0; i < count; i++) {
    if (napi_create_string_utf8(env, sets[i].name, NAPI_AUTO_LENGTH, &name) != napi_ok ||
        napi_set_element(env, names, i, name) != napi_ok)
      return NULL;
  }
  const napi_property_descriptor properties[] = {
      {.utf8name = "instructionSets", .value = names, .attributes = napi_enumerable},
      {.utf8name = "predictor", .method = predictor, .attributes = napi_enumerable},
      {.utf8name = "trainer", .method = trainer, .attributes = napi_enumerable},
  };
  return napi_define_properties(env, exports, 3, properties) == napi_ok ? exports : NULL;
}

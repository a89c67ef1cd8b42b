// A plan as the native kernels hold it: a checked copy of its instructions, which the kernels
// cannot overwrite. Sizes are in 4-byte words here, though the plan's own encoding is in bytes.
#pragma once
#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Written by the build, from ../codes.ts.
#include "codes.h"

/** Padded as ../assembly/matrix.ts describes. An absent operand has `at` 0 and no `data`. */
typedef struct {
  float *data;
  size_t at, stride, width, height;
} Matrix;

typedef struct {
  uint32_t op, variant;
  float parameter;
  Matrix operands[MOST_OPERANDS];
} Instruction;

typedef struct {
  float *memory;
  size_t words;
  /** Where `require` leaves to. */
  jmp_buf trap;
  /** The word at which an update's scalars lie. */
  size_t scalars;
  /** The instructions from `updates` on run once for a step. */
  size_t updates, length;
  Instruction instructions[];
} Plan;

/** For offsets that are read from memory while a plan runs, and so cannot be checked beforehand. */
static inline void require(Plan *plan, bool condition) {
  if (__builtin_expect(!condition, 0)) longjmp(plan->trap, 1);
}

/** The floats at a byte address, of which there must be `count`. */
static inline float *floats_at(Plan *plan, uint32_t address, uint64_t count) {
  require(plan, address % 4 == 0 && address / 4 + count <= plan->words);
  return plan->memory + address / 4;
}

static inline size_t round_up(size_t count, size_t multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

/** Decodes an instruction. False if it could reach beyond a memory of `words` words. */
bool decode(Instruction *instruction, const uint32_t *encoded, size_t words);

/** Points every operand into `memory`. */
void relocate(Plan *plan, float *memory);

/** The entry points of ../assembly/run.ts, compiled for one instruction set. */
typedef struct {
  void (*predict)(Plan *plan, size_t rows);
  size_t (*train)(Plan *plan, uint32_t steps, size_t count);
} Kernels;

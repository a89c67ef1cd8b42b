// The boundary's check: whatever an instruction holds, its kernel stays within the memory.
#include "plan.h"

#include <string.h>

/**
 * The height and width of each operand. A letter stands for one number throughout an instruction,
 * and `?` marks an operand that may be absent. R is the rows of a chunk, and S a sparse input's
 * words.
 */
static const char *const SHAPES[][MOST_OPERANDS] = {
    [OP_DENSE] = {"RN", "RK", "KN", "1N?"},
    [OP_DENSE_INPUT_GRADIENT] = {"RK", "RN", "KN", "NK"},
    [OP_DENSE_KERNEL_GRADIENT] = {"KN", "RK", "RN"},
    [OP_BIAS_GRADIENT] = {"1N", "RN"},
    [OP_SPARSE_DENSE] = {"RN", "1S", "KN", "1N?", "KN?"},
    [OP_SPARSE_KERNEL_GRADIENT] = {"KN", "L1", "1S", "RN"},
    [OP_EMBED] = {"RM", "RI", "KN"},
    [OP_EMBEDDING_GRADIENT] = {"KN", "L1", "RI", "RM"},
    [OP_ACTIVATE] = {"RN", "RN"},
    [OP_ACTIVATION_GRADIENT] = {"RN", "RN", "RN", "RN"},
    [OP_SOFTMAX] = {"RN", "RN"},
    [OP_SOFTMAX_GRADIENT] = {"RN", "RN", "RN"},
    [OP_COPY] = {"RN", "RN"},
    [OP_ADD] = {"RN", "RN", "RN"},
    [OP_LOSS] = {"RN", "RN", "RN", "RT", "R1"},
    [OP_UPDATE] = {"1C", "KN", "KN?", "KN"},
    [OP_UPDATE_ROWS] = {"1C", "KN", "KN?", "KN", "L1"},
    [OP_FEED] = {"RN", "11"},
    [OP_COLLECT] = {"RN", "11"},
};

/** What each letter stands for, by its character code. */
typedef struct {
  bool known[128];
  uint64_t value[128];
} Sizes;

static bool unify(Sizes *sizes, unsigned char letter, uint64_t value) {
  if (!sizes->known[letter]) sizes->value[letter] = value;
  sizes->known[letter] = true;
  return sizes->value[letter] == value;
}

/** Whether a matrix with all its padding would lie within the memory, if it began at `at`. */
static bool fits(const Matrix *matrix, int64_t at, size_t words) {
  size_t stride = matrix->width == 1 ? 1 : round_up(matrix->width, 4);
  return matrix->stride == stride && at > 0 &&
         at + round_up(matrix->height, 4) * stride + 4 <= words;
}

/** A copy's operands are some of a matrix's columns, and it touches no padding. */
static bool columns_fit(const Matrix *matrix, size_t words) {
  return matrix->at > 0 && matrix->at + (CHUNK_ROWS - 1) * matrix->stride + matrix->width <= words;
}

static bool accumulators_fit(uint32_t rule, const Matrix *weight, const Matrix *slot,
                             size_t words) {
  if (rule == RULE_SGD) return true;
  if (rule > RULE_ADAM || !slot->at) return false;
  return rule != RULE_ADAM || fits(slot, 2 * (int64_t)slot->at - (int64_t)weight->at, words);
}

/** What the shapes' letters do not say by themselves. */
static bool is_consistent(const Instruction *instruction, Sizes *sizes, size_t words) {
  const uint64_t *size = sizes->value;
  const Matrix *operands = instruction->operands;
  uint32_t variant = instruction->variant;
  if (!unify(sizes, 'L', 1 + 2 * size['K']) || !unify(sizes, 'M', size['I'] * size['N']))
    return false;
  switch (instruction->op) {
    case OP_ACTIVATE:
    case OP_ACTIVATION_GRADIENT: return variant <= ACTIVATION_MISH;
    case OP_LOSS:
      if (variant == LOSS_KIND_CLASS || variant == LOSS_KIND_CLASS_FROM_LOGITS)
        return size['T'] == 1;
      return variant < LOSS_KIND_CLASS && size['T'] == size['N'];
    case OP_UPDATE:
    case OP_UPDATE_ROWS:
      return size['C'] == SCALAR_COUNT &&
             accumulators_fit(variant, &operands[1], &operands[2], words);
    default: return true;
  }
}

bool decode(Instruction *instruction, const uint32_t *encoded, size_t words) {
  uint32_t op = encoded[0];
  if (op >= sizeof SHAPES / sizeof *SHAPES) return false;
  *instruction = (Instruction){.op = op, .variant = encoded[1]};
  memcpy(&instruction->parameter, encoded + 2, sizeof(float));

  Sizes sizes = {0};
  unify(&sizes, '1', 1);
  unify(&sizes, 'R', CHUNK_ROWS);
  unify(&sizes, 'S', SPARSE_FIELD_WORDS);
  for (int i = 0; i < MOST_OPERANDS && SHAPES[op][i]; i++) {
    const char *shape = SHAPES[op][i];
    const uint32_t *operand = encoded + HEADER_WORDS + i * OPERAND_WORDS;
    if (shape[2] == '?' && operand[0] == 0) continue;
    if ((operand[0] | operand[1] | operand[2]) % 4 != 0) return false;
    Matrix *matrix = &instruction->operands[i];
    *matrix = (Matrix){NULL, operand[0] / 4, operand[1] / 4, operand[2] / 4, operand[3]};
    if (!unify(&sizes, shape[0], matrix->height) || !unify(&sizes, shape[1], matrix->width))
      return false;
    if (!(op == OP_COPY ? columns_fit(matrix, words) : fits(matrix, matrix->at, words)))
      return false;
  }
  return is_consistent(instruction, &sizes, words);
}

void relocate(Plan *plan, float *memory) {
  plan->memory = memory;
  for (size_t i = 0; i < plan->length; i++) {
    for (int j = 0; j < MOST_OPERANDS; j++) {
      Matrix *matrix = &plan->instructions[i].operands[j];
      matrix->data = matrix->at ? memory + matrix->at : NULL;
    }
  }
}

#ifndef KOOPFUSE_H
#define KOOPFUSE_H

/* Made by `cbindgen crates/c -o crates/c/include/koopfuse.h`. Edit the Rust source, and not this file. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * How a call ended.
 */
typedef enum {
  /**
   * It did what was asked.
   */
  KOOPFUSE_STATUS_OK = 0,
  /**
   * A pointer is null, a length is wrong, or a name is unknown.
   */
  KOOPFUSE_STATUS_ARGUMENT = 1,
  /**
   * The model can't be read, or is damaged.
   */
  KOOPFUSE_STATUS_MODEL = 2,
  /**
   * The model gives no estimate on this route.
   */
  KOOPFUSE_STATUS_REFUSED = 3,
  /**
   * The library has a fault. Reset or free whatever the call was given.
   */
  KOOPFUSE_STATUS_INTERNAL = 4,
} KoopfuseStatus;

/**
 * One route through a model, with its history. One thread at a time may use it.
 */
typedef struct KoopfuseEstimator KoopfuseEstimator;

/**
 * A fitted model. Any number of threads may read one.
 */
typedef struct KoopfuseModel KoopfuseModel;

/**
 * All that an estimator remembered at one moment.
 */
typedef struct KoopfuseState KoopfuseState;

/**
 * Why a call failed. Each call that takes one may be given null instead.
 */
typedef struct {
  /**
   * UTF-8 that ends in a zero.
   */
  char message[512];
} KoopfuseError;

/**
 * What is known of a row besides its numbers.
 */
typedef struct {
  /**
   * Whether the row may be relied on.
   */
  bool trusted;
  /**
   * One word for the reason, as in the column `why`. It is empty if the row is trusted, and lives for good.
   */
  const char *why;
} KoopfuseAnswer;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Makes an estimator of the set `to` from the set `from`, or from several with commas between.
 *
 * # Safety
 * `from` and `to` must each be null, or end in a zero.
 */
KoopfuseStatus koopfuse_estimator_new(const KoopfuseModel *model,
                                      const char *from,
                                      const char *to,
                                      KoopfuseEstimator **estimator,
                                      KoopfuseError *error);

/**
 * Frees an estimator, or does nothing with null.
 */
void koopfuse_estimator_free(KoopfuseEstimator *estimator);

/**
 * The numbers that a row has: the sources' channels, and then any known inputs and conditions. 0 for null.
 */
size_t koopfuse_input_count(const KoopfuseEstimator *estimator);

/**
 * The name of one of those, until the estimator is freed or restored. Null if there is none such.
 */
const char *koopfuse_input_name(const KoopfuseEstimator *estimator, size_t input);

/**
 * The number of the target's channels; 0 for null.
 */
size_t koopfuse_output_count(const KoopfuseEstimator *estimator);

/**
 * The name of one of those, until the estimator is freed or restored. Null if there is none such.
 */
const char *koopfuse_output_name(const KoopfuseEstimator *estimator, size_t output);

/**
 * Estimates the target from one row, in which NaN is an empty cell. It allocates nothing and takes no lock.
 *
 * `time` is in the unit of the source's runs. With NaN the row stands on its own, and a time before the last one starts a new
 * history. `sd` may be null. If the call fails, `answer` says that the row is not trusted.
 *
 * # Safety
 * `inputs` must be null or hold `input_count` numbers, and `values` and `sd` must each be null or have room for `output_count`.
 */
KoopfuseStatus koopfuse_push(KoopfuseEstimator *estimator,
                             double time,
                             const double *inputs,
                             size_t input_count,
                             double *values,
                             double *sd,
                             size_t output_count,
                             KoopfuseAnswer *answer,
                             KoopfuseError *error);

/**
 * Forgets the history and every fault, as between two runs.
 */
KoopfuseStatus koopfuse_reset(KoopfuseEstimator *estimator, KoopfuseError *error);

/**
 * Copies all that an estimator remembers. It allocates.
 */
KoopfuseStatus koopfuse_save(const KoopfuseEstimator *estimator,
                             KoopfuseState **state,
                             KoopfuseError *error);

/**
 * Makes an estimator what the saved one was, with its route. It allocates, and a state may be restored any number of times.
 */
KoopfuseStatus koopfuse_restore(KoopfuseEstimator *estimator,
                                const KoopfuseState *state,
                                KoopfuseError *error);

/**
 * Frees a state, or does nothing with null.
 */
void koopfuse_state_free(KoopfuseState *state);

/**
 * Reads the model file at `path`, which is in UTF-8.
 *
 * # Safety
 * `path` must be null, or end in a zero.
 */
KoopfuseStatus koopfuse_model_load(const char *path, KoopfuseModel **model, KoopfuseError *error);

/**
 * Reads the contents of a model file, which may be freed afterwards.
 *
 * # Safety
 * `bytes` must be null, or hold `length` bytes.
 */
KoopfuseStatus koopfuse_model_from_bytes(const uint8_t *bytes,
                                         size_t length,
                                         KoopfuseModel **model,
                                         KoopfuseError *error);

/**
 * Frees a model, or does nothing with null. Its estimators live on.
 */
void koopfuse_model_free(KoopfuseModel *model);

/**
 * The number of sensor sets; 0 for null.
 */
size_t koopfuse_set_count(const KoopfuseModel *model);

/**
 * A set's name, for as long as the model lives. Null if there is no such set.
 */
const char *koopfuse_set_name(const KoopfuseModel *model, size_t set);

/**
 * The number of a set's channels; 0 if there is no such set.
 */
size_t koopfuse_channel_count(const KoopfuseModel *model, size_t set);

/**
 * A channel's name, for as long as the model lives. Null if there is no such channel.
 */
const char *koopfuse_channel_name(const KoopfuseModel *model, size_t set, size_t channel);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* KOOPFUSE_H */

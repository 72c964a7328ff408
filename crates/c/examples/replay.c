/* Answers rows from standard input, each a time and the source's channels with spaces between.
 *
 *     replay MODEL FROM TO < rows.txt
 */
#include <stdio.h>
#include <stdlib.h>

#include "koopfuse.h"

static bool read_row(double *time, double *row, size_t count) {
    bool is_whole = scanf("%lf", time) == 1;
    for (size_t i = 0; is_whole && i < count; i++) is_whole = scanf("%lf", &row[i]) == 1;
    return is_whole;
}

int main(int argc, char **argv) {
    if (argc != 4) {
        fputs("usage: replay MODEL FROM TO\n", stderr);
        return 64;
    }
    KoopfuseModel *model = NULL;
    KoopfuseEstimator *estimator = NULL;
    KoopfuseError error;
    KoopfuseStatus status = koopfuse_model_load(argv[1], &model, &error);
    if (!status) status = koopfuse_estimator_new(model, argv[2], argv[3], &estimator, &error);
    koopfuse_model_free(model);

    size_t inputs = koopfuse_input_count(estimator), outputs = koopfuse_output_count(estimator);
    double time, *row = calloc(inputs + 2 * outputs + 1, sizeof(double));
    if (!row) return 71;
    double *values = row + inputs, *sd = values + outputs;
    while (!status && read_row(&time, row, inputs)) {
        KoopfuseAnswer answer;
        status = koopfuse_push(estimator, time, row, inputs, values, sd, outputs, &answer, &error);
        for (size_t i = 0; i < outputs; i++) printf("%.17g %.17g ", values[i], sd[i]);
        puts(answer.trusted ? "trusted" : answer.why);
    }
    if (status) fprintf(stderr, "error: %s\n", error.message);
    free(row);
    koopfuse_estimator_free(estimator);
    return status;
}

/* The baseline for stacks: log|C| - log|A| on each mask, by a scalar LDL' of each minor. */
#include <math.h>
#include <stdint.h>

#define MOST_COLUMNS 128

static double determinant(const double *gram, int columns, const int *chosen, int size) {
    double lower[MOST_COLUMNS][MOST_COLUMNS], inverse[MOST_COLUMNS], row[MOST_COLUMNS];
    double product = 1;
    for (int i = 0; i < size; i++) {
        const double *source = gram + chosen[i] * columns;
        for (int j = 0; j < i; j++) {
            double entry = source[chosen[j]];
            for (int k = 0; k < j; k++) entry -= row[k] * lower[j][k];
            row[j] = entry;
            lower[i][j] = entry * inverse[j];
        }
        double pivot = source[chosen[i]];
        for (int k = 0; k < i; k++) pivot -= row[k] * lower[i][k];
        inverse[i] = 1 / pivot;
        product *= pivot;
    }
    return product;
}

void scores(const double *a, const double *c, int columns, const uint8_t *masks, long count,
            double rows, double cost, double level, double *found) {
    for (long at = 0; at < count; at++) {
        int chosen[MOST_COLUMNS + 1], size = 0;
        for (int column = 0; column < columns; column++) {
            chosen[size] = column;
            size += masks[at * columns + column];
        }
        double ratio = determinant(c, columns, chosen, size) / determinant(a, columns, chosen, size);
        found[at] = level + rows * log(ratio) + cost * size;
    }
}

/*
 * Symbol n is the value at the point x(n) = 0, 1, α, α², ... of the polynomial through the source
 * symbols. Lagrange's formula gives a row of the code's matrix directly, so none is inverted:
 *
 *     f(x) = Σ_j f(x_j) · w_j · L(x) / (x − x_j)     L(x) = Π_m (x − x_m)
 *                                                    w_j = 1 / Π_{m≠j} (x_j − x_m)
 */
#include "wire/reed_solomon.h"

#include <isa-l/erasure_code.h>

static uint8_t point_of(unsigned number)
{
    if (number == 0)
        return 0;
    uint8_t point = 1;
    uint8_t square = 2;
    for (unsigned power = number - 1; power > 0; power >>= 1) {
        if (power & 1)
            point = gf_mul(point, square);
        square = gf_mul(square, square);
    }
    return point;
}

/* The product of x − x_m over all points but x itself. */
static uint8_t product_of_distances(const struct reed_solomon *code, uint8_t x)
{
    uint8_t product = 1;
    for (unsigned m = 0; m < code->count; m++)
        if (code->points[m] != x)
            product = gf_mul(product, x ^ code->points[m]);
    return product;
}

void reed_solomon_prepare(struct reed_solomon *code, const uint8_t *numbers, unsigned k)
{
    code->count = k;
    for (unsigned j = 0; j < k; j++)
        code->points[j] = point_of(numbers ? numbers[j] : j);
    for (unsigned j = 0; j < k; j++)
        code->weights[j] = gf_inv(product_of_distances(code, code->points[j]));
}

void reed_solomon_compute(const struct reed_solomon *code, const uint8_t *const symbols[],
                          size_t size, unsigned wanted, uint8_t *out)
{
    uint8_t x = point_of(wanted);
    uint8_t whole = product_of_distances(code, x);
    uint8_t row[256];
    for (unsigned j = 0; j < code->count; j++)
        row[j] = gf_mul(gf_mul(whole, code->weights[j]), gf_inv(x ^ code->points[j]));
    uint8_t tables[256 * 32];
    ec_init_tables((int)code->count, 1, row, tables);
    ec_encode_data((int)size, (int)code->count, 1, tables, (unsigned char **)symbols, &out);
}

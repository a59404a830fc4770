/* Dense B×B blocks, stored by columns. A column is PIECES vectors, of which the last may be a half. */

INLINE vec NAMED(get)(const double *column, int piece) {
    return 4 * piece + 4 <= B ? load(column + 4 * piece) : load_half(column + 4 * piece);
}
INLINE void NAMED(put)(double *column, int piece, vec value) {
    if (4 * piece + 4 <= B) store(column + 4 * piece, value);
    else store_half(column + 4 * piece, value);
}
#define get NAMED(get)
#define put NAMED(put)

/* As many columns of a product as keep its sums in registers. */
#define AT_ONCE (B == 10 ? 2 : B == 8 ? 4 : B)

/* out −= Σ left[k][offset]·right[k]ᵀ over `width` pairs of blocks. */
INLINE void NAMED(subtract)(double *out, const double *const *left, int64_t offset, const double *right,
                            int64_t width) {
    for (int from = 0; from < B; from += AT_ONCE) {
        vec sum[AT_ONCE][PIECES];
        EACH(c, AT_ONCE)
            EACH(p, PIECES) sum[c][p] = get(out + B * (from + c), p);
        for (int64_t k = 0; k < width; k++) {
            const double *a = left[k] + offset, *b = right + BB * k + from;
            EACH(l, B) {
                vec column[PIECES];
                EACH(p, PIECES) column[p] = get(a + B * l, p);
                EACH(c, AT_ONCE) {
                    vec factor = every(b[B * l + c]);
                    EACH(p, PIECES) sum[c][p] = sub_product(sum[c][p], column[p], factor);
                }
            }
        }
        EACH(c, AT_ONCE)
            EACH(p, PIECES) put(out + B * (from + c), p, sum[c][p]);
    }
}

/* out += block·x. */
INLINE void NAMED(add_applied)(vec *out, const double *block, const double *x) {
    EACH(l, B)
        EACH(p, PIECES) out[p] = add_product(out[p], get(block + B * l, p), every(x[l]));
}

/* dots[c] += column c of the block times x, lane by lane. `gather` finishes the sums. */
INLINE void NAMED(add_dots)(vec *dots, const double *block, const double *x) {
    EACH(p, PIECES)
        EACH(c, B) dots[c] = add_product(dots[c], get(block + B * c, p), get(x, p));
}
INLINE vec NAMED(gather)(const vec *dots, int piece) {
    return totals(dots[4 * piece], dots[4 * piece + 1], dots[4 * piece + 2], dots[4 * piece + 3]);
}

/* No open diagonal entry will do as a pivot. Add to a row and column the partner with which it has the
   largest entry, which makes its diagonal one large. Returns that row. */
static int NAMED(pair_up)(double *a, double *t, const double *open) {
    int d = 0, e = 0;
    double off = -1;
    for (int i = 0; i < B; i++)
        for (int k = 0; k < i; k++)
            if (open[i] * open[k] > 0 && fabs(a[B * k + i]) > off) off = fabs(a[B * k + i]), d = i, e = k;
    double sign = a[B * e + d] * (a[(B + 1) * d] + a[(B + 1) * e]) < 0 ? -1 : 1;
    EACH(k, B) a[B * d + k] += sign * a[B * e + k];
    EACH(k, B) a[B * k + d] += sign * a[B * k + e], t[B * k + d] += sign * t[B * k + e];
    return d;
}

/* Replace a symmetric block A by T, and fill `scale`, such that A⁻¹ = Tᵀ·diag(scale)·T and no entry of T
   is large. Returns A's count of negative eigenvalues, or B + 1 if it is singular.

   A⁻¹ itself will not do. A limit that binds makes A and the blocks under it stiff in one direction, by
   1e12 and more, and the rounding in their product with A⁻¹ would then swamp the other directions. */
static int NAMED(diagonalise)(double *t, double *scale) {
    static const double ALL_BUT[24] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
                                       0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    double a[BB], open[4 * PIECES];
    int negative = 0;
    EACH(c, B)
        EACH(p, PIECES) {
            put(a + B * c, p, get(t + B * c, p));
            put(t + B * c, p, plus(load(ALL_BUT + 12 - c + 4 * p), every(-1)));
        }
    EACH(p, PIECES) store(open + 4 * p, every(1));
    for (int done = 0; done < B; done++) {
        int d = 0;
        double on = -1, off = 0;
        EACH(i, B) {
            double size = (fabs(a[(B + 1) * i]) + 1e-300) * open[i];
            d = size > on ? i : d, on = larger(size, on);
        }
        EACH(i, B) off = larger(fabs(a[B * d + i]) * open[i], off);
        if (on < 0.1 * off) d = NAMED(pair_up)(a, t, open);
        double pivot = a[(B + 1) * d], in_a[B], in_t[B];
        if (!(fabs(pivot) > 1e-290 && fabs(pivot) < 1e290)) return B + 1;
        scale[d] = 1 / pivot, negative += pivot < 0;
        vec ratio[PIECES];
        EACH(p, PIECES) {
            vec still = times(load(open + 4 * p), load(ALL_BUT + 12 - d + 4 * p));
            store(open + 4 * p, still);
            ratio[p] = times(times(get(a + B * d, p), still), every(1 / pivot));
        }
        EACH(c, B) in_a[c] = a[B * d + c], in_t[c] = t[B * c + d];
        EACH(c, B)
            EACH(p, PIECES) {
                put(a + B * c, p, sub_product(get(a + B * c, p), ratio[p], every(in_a[c])));
                put(t + B * c, p, sub_product(get(t + B * c, p), ratio[p], every(in_t[c])));
            }
    }
    return negative;
}

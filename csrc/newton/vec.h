/* Four doubles: one register with AVX2, and plain C otherwise. */

#include <math.h>
#include <string.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLL PRAGMA(GCC unroll 16)
#define SIMD(...) PRAGMA(omp simd __VA_ARGS__)
#else
#define INLINE static __forceinline
#define UNROLL
#define SIMD(...)
#endif

/* A loop whose count is known when compiling. */
#define EACH(i, count) UNROLL for (int i = 0; i < (count); i++)

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

#ifdef USE_AVX2

typedef __m256d vec;
INLINE vec load(const double *p) { return _mm256_loadu_pd(p); }
INLINE vec load_half(const double *p) { return _mm256_zextpd128_pd256(_mm_loadu_pd(p)); }
INLINE void store(double *p, vec a) { _mm256_storeu_pd(p, a); }
INLINE void store_half(double *p, vec a) { _mm_storeu_pd(p, _mm256_castpd256_pd128(a)); }
INLINE vec pair(const double *p, const double *q) {
    return _mm256_set_m128d(_mm_loadu_pd(q), _mm_loadu_pd(p));
}
INLINE void store_upper(double *p, vec a) { _mm_storeu_pd(p, _mm256_extractf128_pd(a, 1)); }
INLINE vec every(double a) { return _mm256_set1_pd(a); }
INLINE vec plus(vec a, vec b) { return a + b; }
INLINE vec times(vec a, vec b) { return a * b; }
INLINE vec add_product(vec a, vec b, vec c) { return _mm256_fmadd_pd(b, c, a); }
INLINE vec sub_product(vec a, vec b, vec c) { return _mm256_fnmadd_pd(b, c, a); }
INLINE double total(vec a) {
    __m128d s = _mm256_castpd256_pd128(a) + _mm256_extractf128_pd(a, 1);
    return s[0] + s[1];
}
INLINE vec totals(vec a, vec b, vec c, vec d) {
    vec ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    return _mm256_permute2f128_pd(ab, cd, 0x21) + _mm256_blend_pd(ab, cd, 0xc);
}

#else

typedef struct {
    double a, b, c, d;
} vec;
INLINE vec load(const double *p) { return (vec){p[0], p[1], p[2], p[3]}; }
INLINE vec load_half(const double *p) { return (vec){p[0], p[1], 0, 0}; }
INLINE void store(double *p, vec x) { p[0] = x.a, p[1] = x.b, p[2] = x.c, p[3] = x.d; }
INLINE void store_half(double *p, vec x) { p[0] = x.a, p[1] = x.b; }
INLINE vec pair(const double *p, const double *q) { return (vec){p[0], p[1], q[0], q[1]}; }
INLINE void store_upper(double *p, vec x) { p[0] = x.c, p[1] = x.d; }
INLINE vec every(double a) { return (vec){a, a, a, a}; }
INLINE vec plus(vec x, vec y) { return (vec){x.a + y.a, x.b + y.b, x.c + y.c, x.d + y.d}; }
INLINE vec times(vec x, vec y) { return (vec){x.a * y.a, x.b * y.b, x.c * y.c, x.d * y.d}; }
INLINE vec add_product(vec x, vec y, vec z) { return plus(x, times(y, z)); }
INLINE vec sub_product(vec x, vec y, vec z) {
    return (vec){x.a - y.a * z.a, x.b - y.b * z.b, x.c - y.c * z.c, x.d - y.d * z.d};
}
INLINE double total(vec x) { return (x.a + x.c) + (x.b + x.d); }
INLINE vec totals(vec a, vec b, vec c, vec d) { return (vec){total(a), total(b), total(c), total(d)}; }

#endif

/* matrix·x, and matrixᵀ·x, for a 4×4 matrix stored by rows. */
INLINE vec apply(const double *matrix, vec x) {
    return totals(times(load(matrix), x), times(load(matrix + 4), x), times(load(matrix + 8), x),
                  times(load(matrix + 12), x));
}
INLINE vec combine(const double *rows, int stride, const double *x) {
    vec sum = times(load(rows), every(x[0]));
    EACH(a, 3) sum = add_product(sum, load(rows + stride * (a + 1)), every(x[a + 1]));
    return sum;
}

typedef struct {
    double re, im;
} number;
INLINE number read_number(const double *p) { return (number){p[0], p[1]}; }
INLINE number conjugate(number a) { return (number){a.re, -a.im}; }
INLINE number scaled(number a, double b) { return (number){a.re * b, a.im * b}; }
INLINE number sum_of(number a, number b) { return (number){a.re + b.re, a.im + b.im}; }
INLINE number product(number a, number b) {
    return (number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE double squared(number a) { return a.re * a.re + a.im * a.im; }

/* Of a symmetric matrix of order n ≤ 8, which is destroyed; and its eigenvector. By Jacobi's rotations. */
static double largest_eigenvalue(double *a, int n, double *vector) {
    double v[64] = {0};
    int best = 0;
    for (int i = 0; i < n; i++) v[(n + 1) * i] = 1;
    for (int sweep = 0; sweep < 5; sweep++)
        for (int p = 0; p < n; p++)
            for (int q = 0; q < p; q++) {
                double off = a[n * p + q], pp = a[(n + 1) * p], qq = a[(n + 1) * q];
                if (!(off * off > 1e-6 * fabs(pp * qq))) continue;
                double half = (qq - pp) / (2 * off),
                       t = copysign(1, half) / (fabs(half) + sqrt(1 + half * half));
                double c = 1 / sqrt(1 + t * t), s = t * c;
#define ROTATE(x, y)                                                                                         \
    {                                                                                                        \
        double kept = x;                                                                                     \
        x = c * kept - s * y, y = s * kept + c * y;                                                          \
    }
                for (int k = 0; k < n; k++) ROTATE(a[n * p + k], a[n * q + k]);
                for (int k = 0; k < n; k++) ROTATE(a[n * k + p], a[n * k + q]);
                for (int k = 0; k < n; k++) ROTATE(v[n * p + k], v[n * q + k]);
#undef ROTATE
            }
    for (int i = 1; i < n; i++) best = a[(n + 1) * i] > a[(n + 1) * best] ? i : best;
    memcpy(vector, v + n * best, n * sizeof(double));
    return a[(n + 1) * best];
}

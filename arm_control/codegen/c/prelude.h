/* What generated kernels are written in. `real` is one double, or LANES of them: a sample in
 * each SIMD lane. Only GCC and Clang vector types are used, so the C is portable. */
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")

#if LANES == 1
typedef double real;
#define EVERY(x) x
#else
typedef double real __attribute__((vector_size(8 * LANES)));
typedef long long mask __attribute__((vector_size(8 * LANES)));
#if LANES == 2
#define BY_LANE(f) {f(0), f(1)}
#define EVERY(x) {x, x}
#elif LANES == 4
#define BY_LANE(f) {f(0), f(1), f(2), f(3)}
#define EVERY(x) {x, x, x, x}
#else
#define BY_LANE(f) {f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)}
#define EVERY(x) {x, x, x, x, x, x, x, x}
#endif
#endif

/* A number or a real, as a real. Subtracting zero changes no value, so it compiles to nothing. */
#define ALL(x) ((x) - (real)EVERY(0.0))

typedef void single_kernel(const real *const *in, real *const *out);
typedef void batch_kernel(const double *const *in, double *const *out, long count,
                          const long *step);

INLINE void release(char **block) { __builtin_free(*block); }
#define SCRATCH_ON_STACK(size) real w[size] __attribute__((aligned(64), unused))
#define SCRATCH_ON_HEAP(size)                                                              \
    char *block __attribute__((cleanup(release))) = __builtin_malloc((size) * sizeof(real) + 64); \
    if (!block) __builtin_abort();                                                         \
    real *restrict w = (real *)(block + (-(__UINTPTR_TYPE__)block & 63))

#if LANES == 1
#define PICK(condition, a, b) ((condition) ? (a) : (b))
#define MAPPED(call) return call
#define LANE(x) x
#else
#define PICK(condition, a, b) \
    ((real)(((mask)(condition) & (mask)(a)) | (~(mask)(condition) & (mask)(b))))
#define MAPPED(call) real y; for (int i = 0; i < LANES; i++) y[i] = call; return y
#define LANE(x) x[i]
#endif

INLINE real op_less(real a, real b) { return PICK(a < b, ALL(1.0), ALL(0.0)); }
INLINE real op_where(real c, real a, real b) { return PICK(c != 0.0, a, b); }
INLINE real op_minimum(real a, real b) { return PICK(b < a, b, a); }
INLINE real op_maximum(real a, real b) { return PICK(b > a, b, a); }
INLINE real op_abs(real x) { return op_maximum(x, -x); }
INLINE real op_sqrt(real x) { MAPPED(__builtin_sqrt(LANE(x))); }
INLINE real op_exp(real x) { MAPPED(__builtin_exp(LANE(x))); }
INLINE real op_log(real x) { MAPPED(__builtin_log(LANE(x))); }
INLINE real op_tanh(real x) { MAPPED(__builtin_tanh(LANE(x))); }
INLINE real op_power(real x, real p) { MAPPED(__builtin_pow(LANE(x), LANE(p))); }
INLINE real library_arctan2(real y_, real x) { MAPPED(__builtin_atan2(LANE(y_), LANE(x))); }

/* Adding 1.5 * 2^52 pushes the fraction out of the mantissa. */
INLINE real nearest_integer(real x) { return (x + 0x1.8p52) - 0x1.8p52; }
INLINE real op_rint(real x) {
    const real size = op_abs(x), whole = PICK(size < 0x1p52, (size + 0x1p52) - 0x1p52, size);
    return PICK(x < 0.0, -whole, whole);
}

/* For a repeated call, in which some lanes are still running and the others have stopped. */
INLINE int any_lane(real running) {
    double sum = 0.0;
#pragma GCC unroll 8
    for (int i = 0; i < LANES; i++) sum += LANE(running);
    return sum != 0.0;
}
INLINE void keep(real running, real *to, const real *from, int size) {
    for (int i = 0; i < size; i++) to[i] = op_where(running, from[i], to[i]);
}

/* Sine and cosine together, without a branch: x = k pi + r, and Taylor's series in r. Pi comes in
 * three pieces, the first two short enough that k times them is exact while |x| < 6e6. */
typedef struct { real sin, cos; } turn;
INLINE turn op_turn(real x) {
    const real k = nearest_integer(x * 0.3183098861837907);
    const real odd = k - 2.0 * nearest_integer(0.5 * k);
    const real sign = 1.0 - 2.0 * odd * odd;
    const real r = x - k * 0x1.921fb54400000p+1 - k * 0x1.0b4611a000000p-33 - k * 0x1.898cc51701b84p-63;
    const real z = r * r, zz = z * z;
    /* Even and odd powers of z apart, which halves the chain that each step waits on. */
#define HORNER(a, b, c, d, e) (1 / a + zz * (1 / b + zz * (1 / c + zz * (1 / d + zz * (1 / e)))))
    const real s = z * HORNER(120., 362880., 6227020800., 355687428096000., 51090942171709440000.)
                   - HORNER(6., 5040., 39916800., 1307674368000., 121645100408832000.);
    const real c = z * HORNER(24., 40320., 479001600., 20922789888000., 2432902008176640000.)
                   - HORNER(2., 720., 3628800., 87178291200., 6402373705728000.);
    return (turn){sign * (r + r * z * s), sign * (1.0 + z * c)};
}

/* The angle within its octant is 0, pi/8 or pi/4 plus arctan r, by Taylor's series in r. */
INLINE real op_arctan2(real y, real x) {
#if LANES == 1
    return library_arctan2(y, x);
#else
    const mask sign = (mask)(real)EVERY(-0.0);
    const real up = (real)((mask)y & ~sign), along = (real)((mask)x & ~sign);
    const real a = PICK(along < up, along, up), b = PICK(along < up, up, along);
    const mask far = a > 0.668 * b, middle = a > 0.199 * b;
    const real c = PICK(far, ALL(1.0), PICK(middle, ALL(0.41421356237309503), ALL(0.0)));
    const real base = PICK(far, ALL(0.7853981633974483), PICK(middle, ALL(0.39269908169872414), ALL(0.0)));
    const real r = (a - c * b) / (b + c * a), z = r * r, zz = z * z;
    const real series = z * HORNER(5., 9., 13., 17., 21.) - HORNER(3., 7., 11., 15., 19.);
    real angle = base + (r + r * z * series);
    angle = PICK(along < up, 1.5707963267948966 - angle, angle);
    angle = PICK(x < 0.0, 3.141592653589793 - angle, angle);
    angle = (real)((mask)angle | ((mask)y & sign));
    /* Two zeros, an infinity, or what is near enough to them that r is wrong. */
    const mask odd = (b < 1e-290) | (b > 1e290);
    if (!any_lane(PICK(odd, ALL(1.0), ALL(0.0)))) return angle;
    return PICK(odd, library_arctan2(y, x), angle);
#endif
}

/* Move LANES rows of a batch into lanes, and back. Spare lanes repeat the last row. An argument
 * that all rows share has a step of zero, and is moved once. */
INLINE void gather(real *to, const double *from, int size, long step, long row, long count) {
    if (row && !step) return;
    from += row * step;
#if LANES == 1
    for (int i = 0; i < size; i++) to[i] = from[i];
#else
    const long last = count - row - 1;
#define FULL(lane) from[lane * size + i]
#define PARTIAL(lane) from[(lane < last ? lane : last) * step + i]
    if (step && last >= LANES - 1)
        for (int i = 0; i < size; i++) to[i] = (real)BY_LANE(FULL);
    else
        for (int i = 0; i < size; i++) to[i] = (real)BY_LANE(PARTIAL);
#endif
}

INLINE void scatter(double *to, const real *from, int size, long row, long count) {
    for (long lane = 0; lane < LANES && row + lane < count; lane++)
#pragma GCC unroll 8
        for (int i = 0; i < size; i++)
            to[(row + lane) * size + i] = ((const double *)from)[i * LANES + lane];
}

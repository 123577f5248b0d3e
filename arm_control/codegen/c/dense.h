/* Looped linear algebra on one sample. Here the SIMD lanes, WIDTH of them, run along the rows. */
typedef struct { const double *at; int down, across; } view;
typedef double span __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#define AT(a, i, j) a.at[(i) * a.down + (j) * a.across]
#define EACH(rows, columns) \
    for (int i = 0; i < rows; i++) _Pragma("GCC ivdep") for (int j = 0; j < columns; j++)
#define UNROLLED _Pragma("GCC unroll 8")

/* Rows i.. of c = a b, at the two spans that start in columns j and k. The sums stay in
 * registers. */
INLINE void tile(double *c, view a, view b, int inner, int columns, int i, int height, int j,
                 int k) {
    span left[4] = {{0}}, right[4] = {{0}};
    for (int n = 0; n < inner; n++) {
        const span x = *(const span *)&AT(b, n, j), y = *(const span *)&AT(b, n, k);
        UNROLLED for (int r = 0; r < height; r++) {
            left[r] += AT(a, i + r, n) * x;
            right[r] += AT(a, i + r, n) * y;
        }
    }
    UNROLLED for (int r = 0; r < height; r++) {
        *(span *)&c[(i + r) * columns + j] = left[r];
        *(span *)&c[(i + r) * columns + k] = right[r];
    }
}

/* c = a b, where b's rows are contiguous. The last tile overlaps its neighbour rather than run
 * over the edge. */
INLINE void product(double *c, view a, view b, int rows, int inner, int columns) {
    if (columns < WIDTH) {
        for (int i = 0; i < rows; i++) {
            double sum[WIDTH] = {0};
            for (int n = 0; n < inner; n++)
                UNROLLED for (int j = 0; j < columns; j++) sum[j] += AT(a, i, n) * AT(b, n, j);
            UNROLLED for (int j = 0; j < columns; j++) c[i * columns + j] = sum[j];
        }
        return;
    }
    const int height = rows < 4 ? rows : 4, last = columns - WIDTH;
    for (int i = 0; i < rows; i += height)
        for (int j = 0; j < columns; j += 2 * WIDTH)
            tile(c, a, b, inner, columns, i < rows - height ? i : rows - height, height,
                 j < last ? j : last, j + WIDTH < last ? j + WIDTH : last);
}

/* Solve a x = b by Gauss-Jordan elimination with row pivoting. `work` holds [a b], each row
 * padded to whole spans. */
INLINE void eliminate(double *x, view a, view b, int size, int columns, double *work) {
    const int spans = (size + columns + WIDTH - 1) / WIDTH, length = spans * WIDTH;
    for (int i = 0; i < size; i++) *(span *)&work[(i + 1) * length - WIDTH] = (span){0};
    EACH(size, size) work[i * length + j] = AT(a, i, j);
    EACH(size, columns) work[i * length + size + j] = AT(b, i, j);
    for (int k = 0; k < size; k++) {
        int best = k;
        for (int i = k + 1; i < size; i++)
            if (__builtin_fabs(work[i * length + k]) > __builtin_fabs(work[best * length + k]))
                best = i;
        span *pivot = (span *)&work[k * length], *other = (span *)&work[best * length];
        const double scale = 1.0 / work[best * length + k];
        const int first = spans > 8 ? k / WIDTH : 0; /* a short row is quicker whole, unrolled */
        UNROLLED for (int j = first; j < spans; j++) {
            const span scaled = other[j] * scale;
            other[j] = pivot[j];
            pivot[j] = scaled;
        }
        for (int i = 0; i < size; i++) {
            const double factor = work[i * length + k];
            span *row = (span *)&work[i * length];
            if (i != k) UNROLLED for (int j = first; j < spans; j++) row[j] -= factor * pivot[j];
        }
    }
    EACH(size, columns) x[i * columns + j] = work[i * length + size + j];
}

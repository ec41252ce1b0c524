/* A = L D Lᵀ for a sparse symmetric matrix of 2×2 blocks. A block fills one vector register. */

typedef double pair __attribute__((vector_size(16), aligned(8)));
typedef double block __attribute__((vector_size(32), aligned(8))); /* by columns */

/* The columns left of the diagonal in each row of L, from those of A. With no `found`, this only
   counts them. `parent` and `visited` are scratch, and start at -1. */
void fill_in(int size, const int *starts, const int *columns, int *parent, int *visited,
             int *found_starts, int *found)
{
    int count = 0;
    for (int row = 0; row < size; row++) {
        visited[row] = row;
        for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            for (int i = columns[entry]; visited[i] != row; i = parent[i]) {
                if (parent[i] < 0) parent[i] = row;
                if (found) found[count] = i;
                visited[i] = row;
                count++;
            }
        found_starts[row + 1] = count;
    }
}

/* A panel is up to four neighbouring columns of L with the same rows below it. They are treated
   together, so that each of those rows is read and written once for all. */
#define INLINE static inline __attribute__((always_inline))
/* For the loops over a panel's columns and over the loads. From GCC 15, PyOP2 asks for -O2 only,
   which would leave them as loops, and take up to twice as long. */
#define UNROLLED _Pragma("GCC unroll 4")
#define BY_WIDTH(width, function, ...)                                                             \
    ((width) == 1   ? function(1, __VA_ARGS__)                                                     \
     : (width) == 2 ? function(2, __VA_ARGS__)                                                     \
     : (width) == 3 ? function(3, __VA_ARGS__)                                                     \
                    : function(4, __VA_ARGS__))

INLINE block transposed(block a) { return (block){a[0], a[2], a[1], a[3]}; }

INLINE block twice(const double *two) { return (block){two[0], two[1], two[0], two[1]}; }

INLINE block times_transpose(const block *a, block b)
{
    return twice((const double *)a) * (block){b[0], b[0], b[1], b[1]} +
           twice((const double *)a + 2) * (block){b[2], b[2], b[3], b[3]};
}

/* Finds a row's entries in a panel. `starts`, `ends` and `inverses` begin at its `first` column. */
INLINE void eliminate(int width, int first, const int *starts, int *restrict ends,
                      const int *restrict rows, block *restrict factor,
                      const block *restrict inverses, block *restrict work, block *pivot)
{
    block scaled[4];
    UNROLLED for (int i = 0; i < width; i++) {
        scaled[i] = transposed(work[first + i]);
        work[first + i] = (block){0};
        UNROLLED for (int j = i + 1; j < width; j++)
            work[first + j] -= times_transpose(&factor[starts[i] + j - i - 1], scaled[i]);
    }
    const int last = width - 1, start = starts[last], count = ends[last] - start;
    for (int k = 0; k < count; k++) {
        /* The same product, with its halves added last: moving values between them is slow. */
        block left = {0}, right = {0};
        UNROLLED for (int i = 0; i < width; i++) {
            const block below = factor[starts[i] + last - i + k], s = scaled[i];
            left += below * (block){s[0], s[0], s[2], s[2]};
            right += below * (block){s[1], s[1], s[3], s[3]};
        }
        work[rows[start + k]] -= (block){left[0], left[1], right[2], right[3]} +
                                 (block){left[2], left[3], right[0], right[1]};
    }
    UNROLLED for (int i = 0; i < width; i++) {
        block *found = &factor[ends[i]++];
        *found = times_transpose(&scaled[i], inverses[i]);
        *pivot -= times_transpose(found, scaled[i]);
    }
}

/* Row by row. `lower` is A up to its diagonal, with each block by rows, and the columns of L's rows
   are sorted. L is stored by columns, and `widths` has a panel's at its first and last column.
   `ends` is scratch. `work` is zero before and after. */
void factorise(int size, const int *starts, const int *columns, const block *lower,
               const int *row_starts, const int *row_columns, const int *widths,
               const int *column_starts, const int *restrict rows, block *restrict factor,
               block *restrict inverses, int *restrict ends, block *restrict work)
{
    for (int row = 0; row < size; row++) {
        ends[row] = column_starts[row];
        for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            work[columns[entry]] = lower[entry];
        block pivot = work[row];
        work[row] = (block){0};
        for (int entry = row_starts[row], width; entry < row_starts[row + 1]; entry += width) {
            int first = row_columns[entry];
            width = widths[first] < row - first ? widths[first] : row - first;
            BY_WIDTH(width, eliminate, first, column_starts + first, ends + first, rows, factor,
                     inverses + first, work, &pivot);
        }
        double determinant = pivot[0] * pivot[3] - pivot[1] * pivot[1];
        inverses[row] = (block){pivot[3], -pivot[1], -pivot[1], pivot[0]} / determinant;
    }
}

INLINE pair times(const block *a, pair x)
{
    return ((const pair *)a)[0] * x[0] + ((const pair *)a)[1] * x[1];
}

/* These serve one load or two, as `loads` says. `x` holds each row's pairs side by side. */
INLINE void forward(int width, int loads, int first, const int *starts, const int *restrict rows,
                    const block *restrict factor, const block *restrict inverses,
                    pair x[restrict][loads])
{
    block own[2][4];
    UNROLLED for (int n = 0; n < loads; n++)
        UNROLLED for (int i = 0; i < width; i++) {
            const pair value = x[first + i][n];
            UNROLLED for (int j = i + 1; j < width; j++)
                x[first + j][n] -= times(&factor[starts[i] + j - i - 1], value);
            x[first + i][n] = times(&inverses[first + i], value);
            own[n][i] = (block){value[0], value[0], value[1], value[1]};
        }
    const int last = width - 1, start = starts[last], count = starts[width] - start;
    for (int k = 0; k < count; k++)
        UNROLLED for (int n = 0; n < loads; n++) {
            block sum = {0};
            UNROLLED for (int i = 0; i < width; i++)
                sum += factor[starts[i] + last - i + k] * own[n][i];
            x[rows[start + k]][n] -= (pair){sum[0], sum[1]} + (pair){sum[2], sum[3]};
        }
}

INLINE void backward(int width, int loads, int first, const int *starts, const int *restrict rows,
                     const block *restrict factor, pair x[restrict][loads])
{
    block sums[2][4] = {0};
    const int last = width - 1, start = starts[last];
    /* The nearest row last, as its value is the one that has only just been found. */
    for (int k = starts[width] - start - 1; k >= 0; k--)
        UNROLLED for (int n = 0; n < loads; n++) {
            block known = twice((const double *)&x[rows[start + k]][n]);
            UNROLLED for (int i = 0; i < width; i++)
                sums[n][i] += factor[starts[i] + last - i + k] * known;
        }
    UNROLLED for (int n = 0; n < loads; n++)
        UNROLLED for (int j = last; j >= 0; j--) {
            const block sum = sums[n][j];
            const pair known = x[first + j][n] -= (pair){sum[0] + sum[1], sum[2] + sum[3]};
            const block both = {known[0], known[1], known[0], known[1]};
            UNROLLED for (int i = 0; i < j; i++) sums[n][i] += factor[starts[i] + j - i - 1] * both;
        }
}

INLINE void both_ways(int loads, int size, const int *order, const int *widths, const int *starts,
                      const int *rows, const block *factor, const block *inverses, pair x[][loads],
                      const pair load[][size], pair solution[][size])
{
    for (int i = 0; i < size; i++)
        UNROLLED for (int n = 0; n < loads; n++) x[i][n] = load[n][order[i]];
    for (int first = 0; first < size; first += widths[first])
        BY_WIDTH(widths[first], forward, loads, first, starts + first, rows, factor, inverses, x);
    for (int first = size; first > 0;) {
        first -= widths[first - 1];
        BY_WIDTH(widths[first], backward, loads, first, starts + first, rows, factor, x);
    }
    for (int i = 0; i < size; i++)
        UNROLLED for (int n = 0; n < loads; n++) solution[n][order[i]] = x[i][n];
}

/* Row i of the factorised matrix is row `order[i]` of the given one. `x` is scratch. Reading the
   factor takes most of the time, so a second load costs little. */
void substitute(int loads, int size, const int *order, const int *widths, const int *starts,
                const int *rows, const block *factor, const block *inverses, void *x,
                const void *load, void *solution)
{
    if (loads == 1)
        both_ways(1, size, order, widths, starts, rows, factor, inverses, x, load, solution);
    else
        both_ways(2, size, order, widths, starts, rows, factor, inverses, x, load, solution);
}

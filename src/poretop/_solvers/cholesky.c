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

static inline block times_transpose(block a, block b)
{
    return (block){a[0], a[1], a[0], a[1]} * (block){b[0], b[0], b[1], b[1]} +
           (block){a[2], a[3], a[2], a[3]} * (block){b[2], b[2], b[3], b[3]};
}

/* Row by row. `lower` is A up to its diagonal, and the columns of L's rows are sorted. L is stored
   by columns, and `ends` is scratch. `work` is zero before and after. */
void factorise(int size, const int *starts, const int *columns, const block *lower,
               const int *row_starts, const int *row_columns, const int *column_starts,
               const int *restrict rows, block *restrict factor, block *restrict inverses,
               int *restrict ends, block *restrict work)
{
    for (int row = 0; row < size; row++) {
        ends[row] = column_starts[row];
        for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            work[columns[entry]] = lower[entry];
        block pivot = work[row];
        work[row] = (block){0};
        for (int entry = row_starts[row]; entry < row_starts[row + 1]; entry++) {
            int column = row_columns[entry], end = ends[column]++;
            block scaled = work[column];
            work[column] = (block){0};
            for (int above = column_starts[column]; above < end; above++)
                work[rows[above]] -= times_transpose(scaled, factor[above]);
            factor[end] = times_transpose(scaled, inverses[column]);
            pivot -= times_transpose(factor[end], scaled);
        }
        double determinant = pivot[0] * pivot[3] - pivot[1] * pivot[1];
        inverses[row] = (block){pivot[3], -pivot[1], -pivot[1], pivot[0]} / determinant;
    }
}

/* Row i of the factorised matrix is row `order[i]` of the given one. `x` is scratch. */
void substitute(int size, const int *order, const int *column_starts, const int *restrict rows,
                const block *restrict factor, const block *restrict inverses, pair *restrict x,
                const pair *load, pair *solution)
{
    for (int i = 0; i < size; i++) x[i] = load[order[i]];
    for (int i = 0; i < size; i++) {
        const pair own = x[i], *inverse = (const pair *)&inverses[i];
        for (int entry = column_starts[i]; entry < column_starts[i + 1]; entry++) {
            const pair *below = (const pair *)&factor[entry];
            x[rows[entry]] -= below[0] * own[0] + below[1] * own[1];
        }
        x[i] = inverse[0] * own[0] + inverse[1] * own[1];
    }
    for (int i = size - 1; i >= 0; i--) {
        block sum = {0};
        /* The nearest row last, as its value is the one that has only just been found. */
        for (int entry = column_starts[i + 1] - 1; entry >= column_starts[i]; entry--) {
            pair known = x[rows[entry]];
            sum += factor[entry] * (block){known[0], known[1], known[0], known[1]};
        }
        solution[order[i]] = x[i] -= (pair){sum[0] + sum[1], sum[2] + sum[3]};
    }
}

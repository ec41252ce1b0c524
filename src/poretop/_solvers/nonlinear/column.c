/* The equations of an implicit step along one column of vertices, and their block-tridiagonal
   solver. column.py supplies the sizes and the two functions of the integrands. A state has
   COLUMNS numbers at a vertex, of which the first SPREAD have fluxes and the last is the control.
   The integrands are the sources and then the fluxes; their slopes are by the state and then by
   its gradient. */
#include <math.h>
#include <string.h>

/* A row of a block is padded to whole vector registers. */
enum { FREE = COLUMNS - 1, ROW = (FREE + 3) / 4 * 4, WIDE = COLUMNS + SPREAD };
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct {
    double own[FREE][ROW]; /* becomes its inverse, once the vertices below are eliminated */
    double down[SPREAD][SPREAD], up[SPREAD][SPREAD];
} blocks;

typedef struct {
    long cells;
    const double *const *data;
    const double *height, (*is_free)[COLUMNS];
    blocks *matrix;
    double (*load)[COLUMNS], (*result)[COLUMNS], (*output_row)[COLUMNS];
    const double *share; /* of the cross-section, that a column of vertices stands for */
} column;

#define EACH(i, count) for (long i = 0; i < (count); i++)
#define OPEN const long vertices = grid->cells + 1; const double share = *grid->share

/* The grid's second column of vertices repeats the first. */
static void repeat(double (*values)[COLUMNS], long vertices)
{
    memcpy(values + vertices, values, vertices * sizeof *values);
}

void residual(const column *grid)
{
    OPEN;
    double(*sum)[COLUMNS] = memset(grid->result, 0, vertices * sizeof *sum), values[2][WIDE];
    EACH(cell, grid->cells) {
        const double height = grid->height[cell];
        EACH(end, 2) values_at(grid->data, cell, cell + end, height, values[end]);
        EACH(end, 2) EACH(i, COLUMNS) sum[cell + end][i] += share * height / 2 * values[end][i];
        EACH(i, SPREAD) {
            const double flux = share / 2 * (values[0][COLUMNS + i] + values[1][COLUMNS + i]);
            sum[cell][i] -= flux, sum[cell + 1][i] += flux;
        }
    }
    EACH(v, vertices) EACH(i, COLUMNS) sum[v][i] *= grid->is_free[v][i];
    repeat(sum, vertices);
}

/* Gauss-Jordan elimination, with pivots chosen against the largest entry of their rows. */
static void invert(double a[FREE][ROW])
{
    quad(*rows)[ROW / 4] = (quad(*)[ROW / 4])a, pivot[ROW / 4];
    double scale[FREE];
    long swapped[FREE];
    EACH(i, FREE) {
        double largest = 0;
        EACH(j, ROW) largest = fmax(largest, fabs(a[i][j]));
        scale[i] = 1 / largest;
    }
    EACH(k, FREE) {
        long best = k;
        for (long i = k + 1; i < FREE; i++)
            if (fabs(a[i][k]) * scale[i] > fabs(a[best][k]) * scale[best]) best = i;
        const double reciprocal = 1 / a[best][k];
        EACH(j, ROW / 4) pivot[j] = rows[best][j] * reciprocal, rows[best][j] = rows[k][j];
        scale[best] = scale[k], swapped[k] = best;
        EACH(i, FREE) {
            const double factor = a[i][k];
            EACH(j, ROW / 4) rows[i][j] -= factor * pivot[j];
            a[i][k] = -factor * reciprocal;
        }
        EACH(j, ROW / 4) rows[k][j] = pivot[j];
        a[k][k] = reciprocal;
    }
    for (long k = FREE - 1; k >= 0; k--)
        if (swapped[k] != k) EACH(i, FREE) {
            const double kept = a[i][k];
            a[i][k] = a[i][swapped[k]], a[i][swapped[k]] = kept;
        }
}

static void assemble(const column *grid)
{
    OPEN;
    blocks *matrix = memset(grid->matrix, 0, vertices * sizeof *matrix);
    double(*by_control)[COLUMNS] = memset(grid->result, 0, vertices * sizeof *by_control);
    double slope[WIDE][WIDE] = {0};
    memset(grid->output_row, 0, vertices * sizeof *grid->output_row);
    EACH(cell, grid->cells) EACH(end, 2) {
        const long v = cell + end;
        const double height = grid->height[cell], weight = share * height / 2;
        slopes_at(grid->data, cell, v, height, slope);
        EACH(i, FREE) EACH(j, FREE) matrix[v].own[i][j] += weight * slope[i][j];
        EACH(i, COLUMNS) by_control[v][i] += weight * slope[i][FREE];
        EACH(j, COLUMNS) grid->output_row[v][j] += weight * slope[FREE][j];
        EACH(i, SPREAD) EACH(j, SPREAD) {
            const double by_value = share / 2 * slope[COLUMNS + i][j];
            const double by_rise = share / 2 * slope[COLUMNS + i][COLUMNS + j] / height;
            const double by_lower = !end * by_value - by_rise, by_upper = end * by_value + by_rise;
            matrix[cell].own[i][j] -= by_lower, matrix[cell].up[i][j] -= by_upper;
            matrix[cell + 1].down[i][j] += by_lower, matrix[cell + 1].own[i][j] += by_upper;
        }
    }
}

/* Factorises the Jacobian, and leaves its column of the control in `result`. */
void linearise(const column *grid)
{
    OPEN;
    assemble(grid);
    EACH(v, vertices) {
        blocks *here = grid->matrix + v;
        const double *is_free = grid->is_free[v];
        EACH(i, COLUMNS) grid->result[v][i] *= is_free[i], grid->output_row[v][i] *= is_free[i];
        EACH(i, SPREAD) EACH(j, SPREAD) {
            here->down[i][j] *= v ? is_free[i] * grid->is_free[v - 1][j] : 0;
            here->up[i][j] *= v < grid->cells ? is_free[i] * grid->is_free[v + 1][j] : 0;
        }
        EACH(i, FREE) EACH(j, FREE) here->own[i][j] *= is_free[i] * is_free[j];
        EACH(i, FREE) here->own[i][i] += 1 - is_free[i];
        if (v) EACH(i, SPREAD) EACH(j, SPREAD) EACH(k, SPREAD) EACH(l, SPREAD)
            here->own[i][j] -= here->down[i][k] * here[-1].own[k][l] * here[-1].up[l][j];
        invert(here->own);
    }
    repeat(grid->result, vertices), repeat(grid->output_row, vertices);
}

/* With the control held. It overwrites the load. */
void solve(const column *grid)
{
    const blocks *matrix = grid->matrix;
    double(*b)[COLUMNS] = grid->load, (*x)[COLUMNS] = grid->result;
    EACH(v, grid->cells + 1) {
        if (v) EACH(i, SPREAD) EACH(j, SPREAD) b[v][i] -= matrix[v].down[i][j] * x[v - 1][j];
        EACH(i, FREE) {
            double sum = 0;
            EACH(j, FREE) sum += matrix[v].own[i][j] * b[v][j];
            x[v][i] = sum * grid->is_free[v][i];
        }
        x[v][FREE] = 0;
    }
    for (long v = grid->cells - 1; v >= 0; v--) EACH(j, SPREAD) {
        double above = 0;
        EACH(k, SPREAD) above += matrix[v].up[j][k] * x[v + 1][k];
        EACH(i, FREE) x[v][i] -= matrix[v].own[i][j] * above;
    }
    repeat(x, grid->cells + 1);
}

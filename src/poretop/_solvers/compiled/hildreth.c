/* Hildreth's method for a quadratic program with a diagonal Hessian: each row in turn changes its
   price until it holds. `unclipped` is the minimiser at the present prices, before it is clipped
   to [-1, 1]. `stiffness` is by how much a row's value answers its price. */
#include <math.h>

static const double OVERRELAXATION = 1.6;

void sweep(long sweeps, long rows, const int *starts, const int *columns, const double *slopes,
           const double *slack, const double *fines, const double *stiffness,
           const double *curvature, double *unclipped, double *prices)
{
    while (sweeps--)
        for (long row = 0; row < rows; row++) {
            double value = slack[row];
            for (int k = starts[row]; k < starts[row + 1]; k++)
                value += slopes[k] * fmin(1, fmax(-1, unclipped[columns[k]]));
            const double wanted = prices[row] - OVERRELAXATION * value / stiffness[row];
            const double price = fmin(fines[row], fmax(0, wanted)), rise = price - prices[row];
            prices[row] = price;
            if (rise != 0)
                for (int k = starts[row]; k < starts[row + 1]; k++)
                    unclipped[columns[k]] += rise * slopes[k] / curvature[columns[k]];
        }
}

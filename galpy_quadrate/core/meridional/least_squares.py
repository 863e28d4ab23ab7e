"""Small linear least-squares problems, eight at a time, by Cholesky's method.

A problem is given as the lower triangle of the matrix of products of its columns: first the basis
functions, then the data. Row n starts at n * STRIDE.
"""

from ..jit import helper
from ..vector.lanes import larger, spread, sqrt
from ..vector.records import Rows

# Not a power of two, which would put a column's entries in the same few cache sets.
STRIDE = 135


@helper
def solve_least_squares(products: Rows, unknowns: int, data: int) -> None:
    """Leave each set of data's coefficients in its row, and its sum of squares on the diagonal.

    The last unknown's diagonal entry becomes its standard error for data of unit scatter.
    """
    for i in range(unknowns + data):
        row = products[i * STRIDE :]
        rest = row[i]
        for j in range(min(i, unknowns)):
            earlier, even, odd = products[j * STRIDE :], spread(0.0), spread(0.0)
            # Two sums, so that neither waits for the other's result.
            for k in range(0, j - 1, 2):
                even, odd = even + row[k] * earlier[k], odd + row[k + 1] * earlier[k + 1]
            if j & 1:
                even += row[j - 1] * earlier[j - 1]
            row[j] = entry = (row[j] - (even + odd)) * earlier[j]
            rest -= entry * entry
        row[i] = 1.0 / sqrt(rest) if i < unknowns else larger(abs(rest), 1e-16 * row[i])
    for i in range(unknowns, unknowns + data):
        row = products[i * STRIDE :]
        for j in range(unknowns - 1, -1, -1):
            later = products[j * STRIDE :]
            row[j] = coefficient = row[j] * later[j]
            for k in range(j):
                row[k] -= coefficient * later[k]

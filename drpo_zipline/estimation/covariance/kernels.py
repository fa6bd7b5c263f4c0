"""The loop of a refit that NumPy would run as several passes over a large table."""

from drpo_zipline.arrays import Indices, Matrix, Vector
from drpo_zipline.compiling import kernel


@kernel
def standardise_rows(
    table: Matrix, drawn: Indices, row_scales: Vector, centre: Vector, column_scales: Vector, out: Matrix
) -> None:
    """``out = row_scales[:, None] * (table[drawn] - centre) * column_scales``."""
    for row in range(len(drawn)):
        source, scale = table[drawn[row]], row_scales[row]
        for column in range(len(centre)):
            out[row, column] = scale * (source[column] - centre[column]) * column_scales[column]

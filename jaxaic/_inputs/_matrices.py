"""Design matrices that users often need."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaic._inputs._rows import check_complete
from jaxaic._inputs._tables import read_numbers


def polynomial_basis(times: Any, degree: int) -> Any:
    """The powers 1, u, u², ..., of the times moved and stretched onto [-1, 1].

    `u = (t - middle) / half`, where `middle` is halfway between the first and last time and `half`
    is its distance from either. The first d + 1 columns span the polynomials of degree d in t, so
    `search="nested"` picks a degree, and times such as 2001 to 2010 lose no accuracy.

    Coefficients are those of the powers of u. The first is the curve's value at `middle`, the
    second is its slope there times `half`, and the j-th after the first is its j-th derivative
    there times `half**j / j!`.

    Args:
        times: The p times of measurement, in the order of the components. They may be traced.
        degree: The highest power, which is less than the number of distinct times.

    Returns:
        A matrix of shape (p, degree + 1), in float64 unless `times` is traced.

    Examples:
        >>> import jaxaic as ja
        >>> ja.polynomial_basis([2001, 2002, 2003, 2005], 2)
        array([[ 1.  , -1.  ,  1.  ],
               [ 1.  , -0.5 ,  0.25],
               [ 1.  ,  0.  ,  0.  ],
               [ 1.  ,  1.  ,  1.  ]])
    """
    if isinstance(degree, bool) or not isinstance(degree, int | np.integer):
        raise TypeError(f"degree must be an integer, and static under jax.jit, but is {degree!r}.")
    table = read_numbers(times, "times")
    if table.width != 1 or table.rows == 0:
        raise ValueError(f"times has shape {table.shape}, but must be one time for each component.")
    check_complete(table, "Times must be finite.")
    distinct = table.rows if table.traced else len(np.unique(table.values))
    if not 0 <= degree < distinct:
        raise ValueError(
            f"degree is {degree}, but {distinct} distinct times allow only 0 to {distinct - 1}."
        )
    xp: Any = jnp if table.traced else np
    t = table.values[:, 0]
    if not table.traced or not jnp.issubdtype(t.dtype, jnp.floating):
        t = t.astype(float)
    half = (t.max() - t.min()) / 2
    u = (t - t.min() - half) / xp.where(half > 0, half, 1)
    return xp.stack([u**power for power in range(degree + 1)], axis=1)

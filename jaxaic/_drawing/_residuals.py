"""Pictures by which to check a fit."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from jaxaic._drawing._canvas import new_figure, title
from jaxaic._typing import Float

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 3000


def residual_plot(
    fitted: Float[np.ndarray, " values"],
    residuals: Float[np.ndarray, " values"],
    names: tuple[str, str],
    quantiles: bool,
    ax: "Axes | None",
) -> "Axes":
    """Standardised residuals against fitted values or normal quantiles.

    `names` are the heading and the label of the fitted values.
    """
    ax = new_figure(7, 4.5).add_subplot() if ax is None else ax
    across, up = fitted, residuals
    if quantiles:
        across, up = ndtri((np.arange(len(up)) + 0.5) / len(up)), np.sort(up)
    many = len(up) > _MOST_POINTS
    alpha = 0.6 if quantiles else float(np.clip(0.6 * _MOST_POINTS / len(up), 0.05, 0.6))
    ax.plot(across, up, "o", markersize=3 if many else 4, mew=0, alpha=alpha, rasterized=many)
    if quantiles:
        ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    else:
        ax.axhline(color="0.3", linewidth=0.8)
    ax.set_xlabel("normal quantile" if quantiles else names[1])
    ax.set_ylabel("residual, over its root mean square")
    title(ax, names[0])
    return ax

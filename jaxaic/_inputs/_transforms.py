"""What the expressions in a formula can see. Importing this file needs formulaic."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import C, ContrastsRegistry, stateful_transform

from jaxaic._inputs._factors import check_not_identifier, unseen_levels
from jaxaic._inputs._tables import Table


def _checked_factor(default_contrasts: Any, what: str) -> Any:
    """Formulaic's `C`, which would code a level that it has not seen as the reference level."""

    @stateful_transform
    def factor(data: Any, contrasts: Any = None, *, _state: Any = None, **options: Any) -> Any:
        data = pd.Series(getattr(data, "__wrapped__", data))
        if data.dtype.kind == "f" and (data == data.round()).all() and data.abs().max() < 2**53:
            data = data.astype(int)  # so that a level is called 2, not 2.0
        where, found = f"factor {data.name!r} of {what}", data.unique().tolist()
        if data.isna().any():
            raise ValueError(f"The {where} has missing values.")
        if "levels" not in _state:
            check_not_identifier(where, len(found), len(data), declared=True)
            _state["levels"] = tuple(options.get("levels") or sorted(found, key=str))
        known = set(_state["levels"])
        if unseen := [level for level in found if level not in known]:
            raise unseen_levels(where, unseen, _state["levels"])
        return C(data, default_contrasts if contrasts is None else contrasts, **options)

    return factor


def frame_and_context(table: Table, summed: bool) -> tuple[pd.DataFrame, dict[Any, Any]]:
    """A complete table for formulaic; if `summed`, factors have contrasts that sum to zero."""
    contrasts = ContrastsRegistry.sum() if summed else None
    context: dict[Any, Any] = {"C": _checked_factor(contrasts, table.what), "sqrt": np.sqrt}
    # Floats, because powers and products of integers overflow silently.
    frame = pd.DataFrame(table.values, columns=list(table.labels), dtype=float)
    for at, factor in table.factors.items():
        name, codes = table.labels[at], table.values[:, at].astype(int)
        frame[name] = pd.Categorical.from_codes(codes, list(factor.levels))
        if summed:
            context[name] = C(frame.pop(name), contrasts)
    return frame, context

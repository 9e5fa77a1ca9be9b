"""What ``fit`` takes as its log: a path, a frame or a list, with the columns that go with it."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .reading.files import contents, read_contents
from .reading.frames import as_column, as_frame, read_frame
from .reading.sheet import MissingColumn, Names, Sheet


def read_sales(
    sales: Any, column: str | None, offered: Any, count: Any, encoding: str | None, tab: str | None
) -> Sheet:
    """A sheet with the purchases, then any columns of offers, then any counts."""
    read: Callable[[Names], Sheet]
    frame = as_frame(sales)
    if isinstance(sales, str | os.PathLike):
        read = partial(read_contents, contents(sales), encoding=encoding, tab=tab)
    elif frame is not None:
        read = partial(read_frame, frame)
    elif np.ndim(sales) == 1:
        purchases = pd.Series(as_column(sales)).to_numpy()
        index = sales.index if isinstance(sales, pd.Series) else None
        frame, column = pd.DataFrame({"purchase": purchases}, index=index), "purchase"
        read = partial(read_frame, frame)
        if isinstance(offered, str):
            offered = [offered] * len(frame)
        return _with_given(read([column]), frame, offers=offered, counts=count)
    else:
        raise ValueError("sales must be a path, a data frame, or a list of purchases")

    named = _column_names(offered, frame)
    counted = [count] if isinstance(count, str) else []
    try:
        sheet = read([column, *named, *counted])
    except MissingColumn:
        if len(named) != 1 or named[0].count(",") != 1:
            raise
        sheet = read([column, *named[0].split(","), *counted])
    return _with_given(sheet, frame, None if named else offered, None if counted else count)


def _column_names(offered: Any, frame: pd.DataFrame | None) -> list[Any]:
    """The one or two columns that ``offered`` names; none if it holds the offers themselves."""
    if offered is None or np.isscalar(offered):
        return [] if offered is None else [str(offered)]
    if not isinstance(offered, list | tuple) or not all(isinstance(n, str) for n in offered):
        return []
    if len(offered) <= 2:
        return list(offered)
    if frame is None and len(offered) < 10:
        raise ValueError("--offered takes one column of offers, or two with their ends")
    return []


def _with_given(sheet: Sheet, frame: pd.DataFrame | None, offers: Any, counts: Any) -> Sheet:
    """Add the columns that came as values, not as names."""
    for name, values, place in (("offers", offers, 1), ("counts", counts, 3)):
        if values is None:
            continue
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise ValueError(f"the {name} must be a list with one entry for each row")
        if len(values) != len(sheet.rows):
            raise ValueError(f"there are {len(sheet.rows)} customers but {len(values)} {name}")
        if isinstance(values, pd.Series) and frame is not None and values.index.is_unique:
            order = values.index.get_indexer(frame.index)
            values = values.iloc[order] if (order >= 0).all() else values
        sheet.columns.insert(place, list(as_column(values)))
    return sheet

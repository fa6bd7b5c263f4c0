"""Whether a job uses a cell that cannot be true. If it does not, the cell is no reason to stop."""

from collections.abc import Callable, Collection
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from drpo_zipline.cli.terminal import show_notices
from drpo_zipline.data.market import Bars, MarketData
from drpo_zipline.data.notes import BadCell
from drpo_zipline.messages import counted, listed

BAR_FIELDS = ("open", "high", "low", "volume", "traded")  # no return depends on these


def spoiled_assets(
    data: MarketData, is_used: Callable[[BadCell], bool], excluded: Collection[str]
) -> list[str]:
    """Refuse a bad cell that the job uses. If its asset is ``excluded``, return that, to be dropped."""
    used = [cell for cell in data.bad_cells if is_used(cell)]
    for cell in used:
        if cell.asset not in excluded:
            raise cell.error(data.source)
    spoiled = [name for name in dict.fromkeys(cell.asset for cell in used) if name in data.values]
    if data.bad_cells:
        count = counted(len(data.bad_cells), "bad cell")
        how = f", by leaving {listed(spoiled)} out of every model" if spoiled else ""
        show_notices([f"This job does without {count}{how}. {data.bad_cells[0].message}"])
    return spoiled


def emptied(data: MarketData, assets: list[str]) -> MarketData:
    """The data with no value for these assets, so that no estimate rests on them."""

    def blank(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.mask(np.broadcast_to(frame.columns.isin(assets), frame.shape))

    if not assets:
        return replace(data, bad_cells=())
    bars = data.bars
    if bars is not None:
        frames = {field.name: getattr(bars, field.name) for field in fields(Bars)}
        bars = replace(bars, **{name: blank(frame) for name, frame in frames.items() if frame is not None})
    return replace(data, values=blank(data.values), bars=bars, bad_cells=())

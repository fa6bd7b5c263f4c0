"""What holders got when an asset left the market, made part of its last return.

Walk-forward and zipline both pay a holder an asset's last value, so neither needs to know of delistings.
"""

import numpy as np

from drpo_zipline.data.notes import Notes
from drpo_zipline.data.parsing.panel import Fields, Panel
from drpo_zipline.messages import counted, listed, row_name

LEFT_OF_TOTAL_LOSS = 0.001  # a price of zero would be read as missing
# The second stands beside returns that include it unless they are missing, as in CRSP's CIZ format.
DELISTING_FIELDS = ("delisting", "missed delisting")


def apply_delistings(panel: Panel, kind: str, notes: Notes) -> Panel:
    """Compound each asset's delisting return, a fraction, with its value on that date."""
    given = [field for field in DELISTING_FIELDS if field in panel.fields]
    changed: Fields = {
        name: panel.fields[name].copy() for name in ("values", "close") if given and name in panel.fields
    }
    applied, index = [], panel.index
    for field in given:
        delistings, values = panel.fields[field], changed["values"]
        for column in np.flatnonzero(~np.isnan(delistings).all(axis=0)).tolist():
            # A join on the identifier alone repeats the return on every row, and a fill puts zeros there.
            row = np.flatnonzero(~np.isnan(delistings[:, column]))[-1]
            gain, own = delistings[row, column], values[row, column]
            if gain == 0 or (not np.isnan(own) and (field == "missed delisting" or own == gain)):
                continue
            if kind == "prices":
                for prices in changed.values():
                    _reprice(prices[:, column], row, max(1 + gain, LEFT_OF_TOTAL_LOSS))
            else:
                values[row, column] = gain if np.isnan(own) else (1 + own) * (1 + gain) - 1
            applied.append((gain, f"{panel.assets[column]} at {row_name(index[row])} ({gain:+.0%})"))
    if applied:
        names = listed(name for _, name in sorted(applied))
        notes.notices.append(f"Applied {counted(len(applied), 'delisting return')}: {names}.")
    return panel.with_fields(changed, without=DELISTING_FIELDS)


def _reprice(prices: np.ndarray, row: int, growth: float) -> None:
    known = prices[: row + 1][~np.isnan(prices[: row + 1])]
    if known.size:
        prices[row] = known[-1] * growth

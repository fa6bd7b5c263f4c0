"""The asset of each row of a long table. A permanent identifier decides, and a ticker only without one."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drpo_zipline.data import limits
from drpo_zipline.data.identities import TICKER, Alias, plain_identifier, ungrouped
from drpo_zipline.data.parsing.date_spellings import is_unmistakable_date
from drpo_zipline.data.parsing.numbers import is_missing
from drpo_zipline.data.parsing.roles import Roles
from drpo_zipline.data.selectors import advice
from drpo_zipline.data.vocabulary import role_of
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown

_NO_TICKER = ("", "nan", "NaN", "None", "null", "N/A", "<NA>", "#N/A")  # NA and NAN are tickers
_CODE = re.compile(r"(?=.*\d)[-0-9A-Za-z]{3,20}(\.0)?")


@dataclass(frozen=True, eq=False)
class Owners:
    """Row ``i`` belongs to ``assets[places[i]]``. With ``aliases``, those are keys that await their names."""

    assets: list[str]
    places: np.ndarray
    aliases: tuple[Alias, ...] = ()


def find_owners(roles: Roles, days: np.ndarray, stamps: np.ndarray) -> Owners | None:
    """Give each row, with its ``days`` and ``stamps``, to an asset. None if the table is not long."""
    identifier, ticker = roles.column("id"), roles.column("asset")
    if identifier is not None:
        return _by_identifier(roles, identifier, ticker, days)
    return None if ticker is None else _by_ticker(roles, ticker, stamps)


def _by_ticker(roles: Roles, column: int, stamps: np.ndarray) -> Owners:
    """Spellings that differ in case are one asset, unless they share a date."""
    names, codes = roles.table.grid.distinct(column, roles.table.rows)
    limits.require_shape(1, len(names))
    if "" in names:
        raise _nameless(roles, column, codes == names.index(""))
    spellings: dict[str, list[int]] = {}
    for code, name in enumerate(names):
        spellings.setdefault(name.casefold(), []).append(code)
    for group in (group for group in spellings.values() if len(group) > 1):
        dates = stamps[np.isin(codes, group)]
        if len(np.unique(dates)) == len(dates):
            usual = names[max(group, key=lambda code: np.count_nonzero(codes == code))]
            names = [usual if code in group else name for code, name in enumerate(names)]
    assets, places = np.unique(names, return_inverse=True)
    return Owners(assets.tolist(), places[codes])


def _nameless(roles: Roles, column: int, where: np.ndarray) -> DataError:
    line = roles.table.rows[np.argmax(where)] + 1
    return DataError(f"Line {line} names no asset in column {column + 1}. Fill it in, or delete the line.")


def _by_identifier(roles: Roles, identifier: int, ticker: int | None, days: np.ndarray) -> Owners:
    issue = roles.column("issue")
    sources = {"id": identifier, "issue": issue, TICKER: ticker} | {
        f"other {column}": column for column in roles.columns("other id")
    }
    spells, spell_of_row = _spells(roles, sources, days)
    spells["key"] = spells["id"].map(plain_identifier) + ("-" + spells["issue"]).where(
        spells["issue"] != "", ""
    )
    spells.loc[spells["id"] == "", "key"] = ""
    _part_listings(spells, spell_of_row, days, is_one_security=roles.label(identifier).lower() == "permno")
    _fill_keys_by_ticker(spells)
    if (spells["key"] == "").any():
        raise _nameless(roles, identifier, (spells["key"] == "").to_numpy()[spell_of_row])
    places, keys = pd.factorize(spells["key"], sort=True)
    limits.require_shape(1, len(keys))
    kinds = {name: roles.label(at).lower() or "id" for name, at in sources.items() if at is not None}
    kinds.pop("issue", None)
    if issue is not None:
        spells["security"] = (spells["id"] + "-" + spells["issue"]).where(spells["id"] != "", "")
        kinds["security"] = "gvkey-iid"
    aliases = []
    for name, kind in (kinds | {TICKER: TICKER}).items():
        borne = spells[spells[name] != ""].groupby(["key", name]).agg({"start": "min", "end": "max"})
        aliases += [Alias(key, kind, text, start, end) for (key, text), start, end in borne.itertuples()]
    return Owners(list(keys), places[spell_of_row], tuple(aliases))


def _spells(
    roles: Roles, sources: dict[str, int | None], days: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each combination of identifiers and ticker, with its dates, and each row's place in it."""
    table = roles.table
    read = {name: table.grid.distinct(at, table.rows) for name, at in sources.items() if at is not None}
    spell_of_row = np.zeros(len(days), dtype=np.int64)
    for cells, codes in read.values():
        spell_of_row = pd.factorize(spell_of_row * len(cells) + codes)[0]
    spells = pd.Series(days.astype("datetime64[ns]")).groupby(spell_of_row).agg(start="min", end="max")
    example = np.empty(len(spells), dtype=np.int64)
    example[spell_of_row] = np.arange(len(days))
    for name in sources:
        if name not in read:
            spells[name] = ""
            continue
        cells, codes = read[name]
        if name == TICKER:
            texts = ["" if cell in _NO_TICKER else cell for cell in cells]
        else:
            texts = ["" if is_missing(cell) else ungrouped(cell).removesuffix(".0") for cell in cells]
        spells[name] = np.array(texts, dtype=object)[codes[example]]
    return spells, spell_of_row


def _part_listings(
    spells: pd.DataFrame, spell_of_row: np.ndarray, days: np.ndarray, *, is_one_security: bool
) -> None:
    """Tickers that trade side by side under one ISIN or gvkey are listings or classes, not renamings."""
    if is_one_security:
        return
    named = spells[(spells["key"] != "") & (spells[TICKER] != "")]
    several = named[named.groupby("key")[TICKER].transform("nunique") > 1]
    chosen = np.isin(spell_of_row, several.index)
    rows = spells.loc[spell_of_row[chosen], ["key", TICKER]].assign(day=days[chosen]).drop_duplicates()
    shared = rows.assign(shared=rows.duplicated(["key", "day"], keep=False)).groupby(["key", TICKER])[
        "shared"
    ]
    side_by_side = (shared.mean() > 0.5) | (shared.sum() > 20)
    parted = spells["key"].isin(side_by_side[side_by_side].index.get_level_values("key"))
    spells.loc[parted, "key"] += " " + spells.loc[parted, TICKER]


def _fill_keys_by_ticker(spells: pd.DataFrame) -> None:
    """A row with no identifier belongs to the one asset that has its ticker, or to an asset of that name."""
    known = spells[spells["key"] != ""].groupby(TICKER)["key"].unique()
    for at in spells.index[(spells["key"] == "") & (spells[TICKER] != "")]:
        keys = known.get(spells.at[at, TICKER], [spells.at[at, TICKER]])
        if len(keys) == 1:
            spells.at[at, "key"] = keys[0]


def require_no_hidden_identifier(roles: Roles, owners: Owners, stamps: np.ndarray) -> None:
    """Stop if a column under an unknown heading acts as an identifier and disagrees with the tickers."""
    ticker = roles.column("asset")
    if ticker is None or roles.columns("id"):
        return
    for column in roles.unused():
        cells = roles.sample(column)
        if role_of(roles.label(column)) or not cells or not all(map(_CODE.fullmatch, cells)):
            continue
        texts, codes = roles.table.grid.distinct(column, roles.table.rows)
        lengths = {len(text) for text in texts if text}
        if len(texts) > 2 * len(owners.assets) or max(lengths) - min(lengths) > 1:
            continue
        rows = pd.DataFrame({"stamp": stamps, "code": codes, "owner": owners.places}).drop_duplicates()
        pairs = len(rows.drop_duplicates(["code", "owner"]))
        is_lasting = 2 * pairs <= len(rows) and not rows.duplicated(["stamp", "code"]).any()
        if is_lasting and pairs > min(len(texts), len(owners.assets)) and not _is_dates(cells):
            reference = roles.reference(column)
            raise DataError(
                f"{shown(roles.name(column))} looks like a permanent identifier, and disagrees with "
                f"{shown(roles.name(ticker))}. If it is one, use {advice('columns', 'id', reference)}; "
                f"if not, use {advice('columns', 'ignore', reference)}."
            )


def _is_dates(cells: list[str]) -> bool:
    return all(len(cell) > 7 and is_unmistakable_date(cell) for cell in cells)


def cause_of_conflict(roles: Roles, slots: np.ndarray) -> str | None:
    """Name a column that tells apart the rows which share one of the ``slots``, and the flag to use."""
    table, found = roles.table, []
    for column in [*roles.unused(), *roles.columns("currency"), *roles.columns("values")[:2]]:
        cells, codes = table.grid.distinct(column, table.rows)
        is_label = column in roles.text or all(re.fullmatch(r"\d*", cell) for cell in cells)
        if is_label and len(cells) > 1 and (column in roles.text or 2 * len(cells) <= len(codes)):
            clashes = len(codes) - len(pd.unique(slots * len(cells) + codes))
            if clashes <= (len(codes) - len(pd.unique(slots))) / 2:
                found.append((clashes, len(cells), column, cells[np.bincount(codes).argmax()]))
    if not found:
        return None
    *_, column, commonest = min(found)
    name, reference = shown(roles.name(column)), roles.reference(column)
    keep_one = f"the rows of one value, as with {advice('where', reference, commonest)}."
    if roles.columns("asset") or roles.columns("id"):
        return f"Its rows differ in {name}. Keep {keep_one}"
    as_assets = advice("columns", "asset", reference)
    return f"Its rows differ in {name}. If that names the assets, use {as_assets}; if not, keep {keep_one}"

"""From permanent identifiers to names: an asset's latest ticker, with its identifier if that is shared."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

from drpo_zipline.data.identities import TICKER, Alias, qualified
from drpo_zipline.data.notes import Notes
from drpo_zipline.data.parsing.panel import Panel
from drpo_zipline.messages import counted, listed

_SECURITY = "gvkey-iid"


def match_across_files(panels: dict[str, Panel]) -> dict[str, Panel]:
    """Give an asset the same key in every file, and two listings of one security different keys."""
    tickers = [alias for panel in panels.values() for alias in panel.aliases if alias.kind == TICKER]
    if not tickers:
        return panels
    spells, keys = defaultdict(list), defaultdict(set)
    for alias in _joined(tickers):
        spells[alias.asset].append(alias)
        keys[alias.text].add(alias.asset)
    matched = {}
    for file, panel in panels.items():
        own: dict[str, list[str]] = defaultdict(list)
        for alias in panel.aliases:
            own[alias.asset] += [alias.text] * (alias.kind == TICKER)
        names = {asset: min(keys[asset]) for asset in panel.assets if not own and len(keys[asset]) == 1}
        for key, texts in own.items():
            if len(texts) == 1 and _side_by_side(spells[key]):
                names[key] = f"{key} {texts[0]}"
        matched[file] = panel.renamed(names) if len(set(names.values())) == len(names) else panel
    return matched


def _side_by_side(spells: list[Alias]) -> bool:
    """Two tickers that began or ended together are no renaming."""
    return any(one.start == other.start or one.end == other.end for one, other in pairwise(spells))


def name_assets(panel: Panel, notes: Notes) -> Panel:
    """Replace the keys of a panel that has identifiers by names, and put the assets in their order."""
    if not panel.aliases:
        return panel
    aliases = _joined(list(panel.aliases))
    tickers: dict[str, list[str]] = defaultdict(list)
    identifiers: dict[str, str] = {}
    for alias in sorted(aliases, key=lambda alias: (alias.end, alias.start)):
        if alias.kind == TICKER:
            tickers[alias.asset].append(alias.text)
    for alias in panel.aliases:  # each file's deciding identifier comes first
        if alias.kind != TICKER:
            identifiers.setdefault(alias.asset, alias.text)
    securities = {alias.asset: alias.text for alias in aliases if alias.kind == _SECURITY}
    shared = Counter(identifiers.values())
    identifiers = {
        key: securities.get(key, text) if shared[text] > 1 else text for key, text in identifiers.items()
    }
    labels = {key: tickers[key][-1] if tickers[key] else identifiers.get(key, key) for key in panel.assets}
    bearers = Counter(label.upper() for label in labels.values())
    names = {
        key: qualified(label, identifiers[key])
        if bearers[label.upper()] > 1 and key in identifiers
        else label
        for key, label in labels.items()
    }
    _note_names(names, labels, tickers, notes)
    notes.bad_cells = [replace(cell, asset=names.get(cell.asset, cell.asset)) for cell in notes.bad_cells]
    return _in_order(replace(panel, aliases=tuple(aliases)).renamed(names))


def _joined(aliases: list[Alias]) -> list[Alias]:
    """One spell for each alias of each asset, earliest first, however many files it appears in."""
    spells: dict[tuple[str, str, str], Alias] = {}
    for alias in sorted(aliases, key=lambda alias: alias.start):
        first = spells.setdefault((alias.asset, alias.kind, alias.text), alias)
        if alias.end > first.end:
            spells[alias.asset, alias.kind, alias.text] = replace(first, end=alias.end)
    return list(spells.values())


def _note_names(
    names: dict[str, str], labels: dict[str, str], tickers: dict[str, list[str]], notes: Notes
) -> None:
    if shared := sorted(name for key, name in names.items() if name != labels[key]):
        notes.notices.append(
            f"{counted(len(shared), 'asset')} share a ticker, so their identifiers are added: "
            f"{listed(shared)}."
        )
    if renamed := sorted(
        f"{name} (was {tickers[key][-2]})" for key, name in names.items() if tickers[key][1:]
    ):
        notes.notices.append(
            f"{counted(len(renamed), 'asset')} changed ticker; the latest is the name: {listed(renamed)}."
        )


def _in_order(panel: Panel) -> Panel:
    order = sorted(range(len(panel.assets)), key=panel.assets.__getitem__)
    fields = {name: array[:, order] for name, array in panel.fields.items()}
    return replace(panel, assets=sorted(panel.assets), fields=fields)

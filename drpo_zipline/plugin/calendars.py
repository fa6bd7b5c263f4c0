"""Exchange calendars that reach back to a fixed date, and the calendar that a table's dates follow."""

from difflib import get_close_matches

import pandas as pd
from exchange_calendars import ExchangeCalendar
from exchange_calendars.calendar_utils import global_calendar_dispatcher as dispatcher
from zipline.utils.calendar_utils import get_calendar

from drpo_zipline.data.frequency import period_labels
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.messages import shown

EARLIEST = pd.Timestamp("1990-01-01")  # zipline's own limit for New York

_CANDIDATES = ("XNYS", "XLON", "24/5", "24/7", "XTKS", "XETR", "XPAR", "XSWX", "XTSE", "XHKG", "XASX")
# Shares of the dates that disagree. Two exchanges' holidays differ on 1% to 8% of days.
_CERTAIN = 0.0025
_PLAUSIBLE = 0.05


def calendar_name(name: str) -> str:
    """Resolve any letter case and aliases such as NYSE or LSE, some of which ``zipline run`` trips over."""
    known = {known.upper(): known for known in dispatcher.get_calendar_names()}
    wanted = str(name).strip().upper()
    if wanted not in known:
        close = get_close_matches(wanted, known, n=1)
        raise SettingsError(
            f"There is no calendar {shown(name)!r}.{f' Did you mean {known[close[0]]}?' if close else ''} "
            "Give --calendar a name from exchange_calendars, such as XNYS, XLON, XTKS or 24/7."
        )
    return dispatcher.resolve_alias(known[wanted])


def pin_calendar(name: str) -> None:
    """Make a calendar start in 1990, or as early as it can, under its usual name.

    By default it starts 20 years before today, so older bars fail and a bundle goes stale as days pass.
    Keeping the name keeps ``--trading-calendar XLON`` and Pipeline's domains working.
    """
    usual = dispatcher._calendar_factories.get(name)
    if usual is None or usual.default_start() <= (start := max(EARLIEST, usual.bound_min() or EARLIEST)):
        return
    pinned = type(usual.__name__, (usual,), {"default_start": classmethod(lambda _: start)})
    dispatcher.register_calendar_type(name, pinned, force=True)
    # zipline compares calendars by identity, and run_algorithm(trading_calendar=get_calendar(...)) has
    # built one before it loads any extension. So that very object is rebuilt.
    built, arguments = dispatcher._factory_output_cache.get(name, (None, {}))
    if built is not None and arguments["start"] is None:
        built.__dict__ = pinned(**arguments).__dict__


def open_calendar(name: str) -> ExchangeCalendar:
    """The pinned calendar that zipline itself will get for ``name``."""
    resolved = calendar_name(name)
    pin_calendar(resolved)
    return get_calendar(resolved)


def detect_calendar(dates: pd.Index) -> ExchangeCalendar:
    """Find the calendar that ``dates`` follow, if they follow one far more closely than any other."""
    disagreement = {}
    for name in _CANDIDATES:
        calendar = open_calendar(name)
        disagreement[name] = _disagreement(dates, calendar)
        if disagreement[name] <= _CERTAIN:
            return calendar
    best, second = sorted(disagreement, key=disagreement.__getitem__)[:2]
    if disagreement[best] <= min(_PLAUSIBLE, 0.6 * disagreement[second]):
        return open_calendar(best)
    every_row = "24/7" if (pd.DatetimeIndex(dates).dayofweek > 4).any() else "24/5"
    raise DataError(
        f"The dates follow no calendar beyond doubt: {disagreement[best]:.1%} disagree with the closest "
        f"tried, {best}, and {disagreement[second]:.1%} with {second}. Give --calendar the exchange's code "
        f"in exchange_calendars, or use --calendar {every_row}, which keeps every row."
    )


def _disagreement(dates: pd.Index, calendar: ExchangeCalendar) -> float:
    covered = dates[(dates >= calendar.first_session) & (dates <= calendar.last_session)]
    if covered.empty:
        return 1.0
    sessions = calendar.sessions_in_range(covered[0], covered[-1])
    return len(covered.symmetric_difference(sessions)) / len(covered.union(sessions))


def period_ends(calendar: ExchangeCalendar, sessions: pd.Index, frequency: str) -> pd.DatetimeIndex:
    """Those of ``sessions`` that end a day, ISO week or month, judged by the calendar and not by the data."""
    periods = period_labels(calendar.sessions, frequency)
    return calendar.sessions[~periods.duplicated(keep="last")].intersection(sessions)

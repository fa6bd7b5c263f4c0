"""What a bundle's reader has to say about the volumes that a Pipeline asked it for."""

from zipline import TradingAlgorithm
from zipline.pipeline.data import EquityPricing


def take_screen_notices(context: TradingAlgorithm) -> list[str]:
    """The notices since the last call. Only the bundles of ``drpo ingest`` give any."""
    choose_loader = getattr(context.engine, "_get_loader", None)
    if choose_loader is None:
        return []
    try:
        waiting = choose_loader(EquityPricing.volume).raw_price_reader.drpo_notices
    except (AttributeError, LookupError, ValueError):  # a loader of the user's own
        return []
    notices = list(waiting)
    waiting.clear()
    return notices

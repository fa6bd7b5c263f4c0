"""Which assets may be chosen on a given day."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress
from typing import TypeAlias

import pandas as pd
from zipline import TradingAlgorithm
from zipline.assets import Asset
from zipline.pipeline import Filter, Pipeline
from zipline.pipeline.domain import EquityCalendarDomain
from zipline.protocol import BarData

from drpo_zipline.data.membership import Membership, are_members, check_members
from drpo_zipline.errors import SettingsError
from drpo_zipline.messages import listed
from drpo_zipline.plugin.trading.bundle_view import BundleView

Assets = Iterable[Asset | str]
UniverseRule: TypeAlias = Assets | Callable[[TradingAlgorithm, BarData], Assets] | Filter | Pipeline | None


def _symbols(assets: Iterable[Asset]) -> list[str]:
    """Membership goes by the bare symbol, so that a member counts though its symbol later passed on."""
    return [asset.symbol for asset in assets]


class Universe:
    """The assets that a rule picks, that are members, and that can be traded today."""

    def __init__(
        self,
        context: TradingAlgorithm,
        view: BundleView,
        rule: UniverseRule,
        membership: Membership | None,
        cash_asset: str | None = None,
    ) -> None:
        self._context = context
        self._view = view
        self._names = names = view.names
        self._by_name = {name.upper(): asset for asset, name in names.items()}
        if membership is not None:
            membership = membership.named_as(view.identities)
        self._membership = membership
        self.notices = [] if membership is None else check_members(membership, _symbols(names))
        self._cash = None if cash_asset is None else self._named(cash_asset)
        self.is_named = not isinstance(rule, Filter | Pipeline | None)
        if isinstance(rule, Filter | Pipeline):
            self._rule = self._with_domain(Pipeline(screen=rule) if isinstance(rule, Filter) else rule)
        elif callable(rule):
            self._rule = rule
        else:
            self._rule = list(names) if rule is None else self._look_up(rule)
            if not self._rule:
                raise SettingsError(
                    "The universe is empty. List some assets, or leave it out to use them all."
                )

    def assets(self, session: pd.Timestamp, data: BarData) -> list[Asset]:
        """Today's candidates in order of sid, so that the answer does not depend on how they were listed."""
        if isinstance(self._rule, Pipeline):
            screened = self._context.engine.run_pipeline(self._rule, session, session)
            chosen = self._look_up(screened.index.get_level_values(1))
        elif callable(self._rule):
            chosen = self._look_up(self._rule(self._context, data))
        else:
            chosen = self._rule
        members = set(compress(chosen, self.members(chosen, session)))
        if members and self._cash is not None:  # cash belongs to no index and passes no screen
            members.add(self._cash)
        return self._view.tradable(sorted(members))

    @property
    def widest(self) -> list[Asset]:
        """The assets that were listed, or the whole bundle where a rule picks them; never cash."""
        assets = self._rule if isinstance(self._rule, list) else self._names
        return [asset for asset in assets if asset != self._cash]

    def members(self, assets: Sequence[Asset], session: pd.Timestamp) -> list[bool]:
        """Whether each asset is a member on that day. Without a membership, all are."""
        if self._membership is None:
            return [True] * len(assets)
        return are_members(self._membership, _symbols(assets), session)

    def _look_up(self, wanted: Assets) -> list[Asset]:
        if isinstance(wanted, str) or not isinstance(wanted, Iterable):
            raise SettingsError(
                "A universe is a list of assets or symbols, a function (context, data) that returns one, "
                f"or a Pipeline screen; got {type(wanted).__name__}."
            )
        found = {item: self._named(item) if isinstance(item, str) else item for item in wanted}
        unknown = [item for item, asset in found.items() if asset not in self._names]
        if unknown:
            raise SettingsError(f"The bundle has no equity called {listed(unknown)}. Correct the universe.")
        return sorted(self._context.asset_finder.retrieve_all(set(found.values())))

    def _named(self, text: str) -> Asset | None:
        name = text if text.upper() in self._by_name else self._view.identities.name_of(text)
        return self._by_name.get(name.upper())

    def _with_domain(self, pipeline: Pipeline) -> Pipeline:
        """Screen the bundle's own country. zipline would guess from the calendar, and might find no asset."""
        countries = sorted({asset.country_code for asset in self._names})
        domain = pipeline.domain(
            default=EquityCalendarDomain(countries[0], self._context.trading_calendar.name)
        )
        if domain.country_code not in countries:
            raise SettingsError(
                f"The Pipeline screens equities of {domain.country_code}, but the bundle's are of "
                f"{listed(countries)}. Build it from EquityPricing, with no domain."
            )
        if len(countries) > 1:
            return pipeline
        return Pipeline(pipeline.columns, pipeline.screen, domain)

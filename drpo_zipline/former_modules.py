"""Where public classes and functions lived in earlier releases, so that their pickles still open.

A pickle names each object by its module, and zipline pickles whatever an algorithm gave to ``record``.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "drpo_zipline."
_SUCCESSORS = {
    "allocators.baselines": ("allocators.equal_weight", "allocators.min_variance"),
    "allocators.explain": ("explain.scenarios",),
    "allocators.robust": ("allocators.distributionally_robust", "allocators.ellipsoidal"),
    "allocators.saved": ("explain.saved",),
    "allocators.sparsity": ("explain.sparsity",),
    "allocators.trades": ("explain.trades",),
    "plugin.bundle_files": ("plugin.bundles.bundle_files",),
    "plugin.ingest": ("plugin.bundles.ingest",),
    "plugin.journal": ("plugin.trading.journal",),
    "plugin.rebalancer": ("plugin.trading.rebalancer",),
    "plugin.results": ("plugin.backtest.results",),
    "plugin.runner": ("plugin.backtest.runner",),
    "research.estimator": ("research.skfolio_adapter",),
    "research.luck": ("research.significance",),
    "research.study": ("research.studies.study",),
}


class _FormerModules(MetaPathFinder, Loader):
    """Makes a former module, when one is asked for, out of the names of its successors."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_former = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in _SUCCESSORS
        return ModuleSpec(name, self) if is_former else None

    def exec_module(self, module: ModuleType) -> None:
        for successor in _SUCCESSORS[module.__name__.removeprefix(_PACKAGE)]:
            names = vars(import_module(_PACKAGE + successor))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def allow_former_imports() -> None:
    """Let Python find the former modules. It asks here last, so no other import is slowed."""
    sys.meta_path.append(_FormerModules())

"""The cutting-plane method's work at the root, which needs no CP-SAT and so spares most solves its import."""

import numpy as np

from drpo_zipline.solve.oracles.interface import Oracle
from drpo_zipline.solve.presolve.stages import Strengthener
from drpo_zipline.solve.state import Search


def strengthen_root(search: Search, oracle: Oracle) -> None:
    """All that comes before the master problem. On most problems it leaves nothing for the master to do."""
    _cut_at_incumbent(search, oracle)
    strengthener = Strengthener(search)
    while not search.is_over and strengthener.is_worthwhile:
        strengthener.run()


def _cut_at_incumbent(search: Search, oracle: Oracle) -> None:
    """The algorithm's first cut, at the first portfolio. It also has the oracle vouch for that portfolio."""
    support = np.flatnonzero(search.best.weights)
    has_all_its_legs = search.weights is not None and len(support) == np.count_nonzero(search.weights)
    if has_all_its_legs and not search.control.stopped:
        cut = oracle(search, support).cut
        search.take_cut(cut.base, cut.scores)
        search.cuts += 1

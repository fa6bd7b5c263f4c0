"""Presolve's costly second part, in stages: look harder for portfolios, tune the split, fix more legs."""

from numpy.linalg import LinAlgError

from drpo_zipline.solve.presolve.heuristics import shake
from drpo_zipline.solve.presolve.root import relax_root, tighten
from drpo_zipline.solve.presolve.split_admm import Tuner
from drpo_zipline.solve.state import Search

_MOST_STAGES, _MOST_SHAKES = 8, 32
# Tuning holds about ten matrices of legs by legs.
_MOST_LEGS_TO_TUNE = 4000
# Tuning steps a stage, and the share of the root's gap that a stage may leave without being the last.
# With thousands of legs tuning converges slowly, but the tree gains still less.
_PACE, _PACE_FOR_MANY, _MANY_LEGS = (20, 0.9), (40, 0.98), 1000


class Strengthener:
    """Each stage works on the legs that the last one left, so later stages are cheaper."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._tuner: Tuner | None = None
        self._stages = self._setbacks = 0
        self._steps, self._slow_progress = _PACE if len(search.state) < _MANY_LEGS else _PACE_FOR_MANY
        self.is_worthwhile = True

    def _root_gap(self) -> float:
        return self._search.cutoff - relax_root(self._search, self._search.interval).bound

    def run(self) -> None:
        """One stage."""
        search, before = self._search, self._root_gap()
        relaxed, self._stages = search.worker.point.weights.copy(), self._stages + 1
        for attempt in range(min(2 + len(relaxed) // 24, _MOST_SHAKES)):
            if not search.is_over:
                search.offer(shake(search, search.worker, relaxed, _MOST_SHAKES * self._stages + attempt))
        if search.weights is None or search.is_over:
            self.is_worthwhile = False  # Without an incumbent nothing can be fixed.
            return
        has_gained = len(search.state) <= _MOST_LEGS_TO_TUNE and self._tune()
        tighten(search)
        self._setbacks += not has_gained
        is_promising = search.is_over or self._root_gap() < self._slow_progress * before
        self.is_worthwhile = self._stages < _MOST_STAGES and (
            is_promising if has_gained else self._setbacks < 3
        )

    def _tune(self) -> bool:
        """Adopt a newly tuned split if it lifts the root's bound; otherwise go on more cautiously."""
        search, gap = self._search, self._root_gap()
        tuner = self._tuner = self._tuner or Tuner(search)
        try:
            for _ in range(self._steps):
                if search.control.stopped:
                    return False
                tuner.step()
        except LinAlgError:  # Tuning only speeds the proof up, so the search goes on with the split it has.
            self._tuner = None
            return False
        previous = search.split
        search.split = tuner.certified_split() or previous
        if search.split is not previous and self._root_gap() < gap:
            return True
        search.split = previous
        tuner.slow_down()
        return False

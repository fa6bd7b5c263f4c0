import pytest

from drpo_zipline.solve.kernels.worker import Worker


@pytest.fixture
def without_heuristics(monkeypatch):
    """Swaps find the optimum of nearly every small problem, which would hide a bound that prunes wrongly."""
    monkeypatch.setattr(Worker, "swap", lambda self, support, near, allowed: support)
    for module in ("root", "heuristics"):
        monkeypatch.setattr(
            f"drpo_zipline.solve.presolve.{module}.round_to_support",
            lambda search, state, *_: (state == state.max()).nonzero()[0][: 1 if state.max() < 2 else None],
        )

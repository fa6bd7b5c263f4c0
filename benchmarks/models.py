"""Each further model beside DR, and the efficient frontier, on two OR-Library markets at k = 10."""

from benchmarks.tables import target, text, timed
from drpo_zipline import (
    CVaRAllocator,
    DRAllocator,
    MaxSharpeAllocator,
    MinVarianceAllocator,
    MinWeight,
    WassersteinAllocator,
    efficient_frontier,
    read_data,
)

INSTANCES = ("port2", "port5")
REPEATS = 3
SHARED = {"k": 10, "method": "branch-and-bound"}
KAPPAS = {"kappa1": 1, "kappa2": 4}
DR = DRAllocator(**SHARED, **KAPPAS)
FURTHER = (
    CVaRAllocator(**SHARED, **KAPPAS),
    WassersteinAllocator(**SHARED, radius=0.01),
    MaxSharpeAllocator(**SHARED),
)


def _quickest(model, data):
    """The summary of the quickest of a few solves. Its seconds leave out loading the compiled code."""
    summaries = [model.allocate_moments(data.mean, data.covariance).summary() for _ in range(REPEATS)]
    return min(summaries, key=lambda summary: summary["seconds"])


def _model_rows(name, data):
    usual = _quickest(DR, data)["seconds"]
    for model in FURTHER:
        found = _quickest(model, data)
        detail = f"{text(found['seconds'])} s against DR's {text(usual)} s; {found['status']}"
        work = f"{model.label} on {name}, k = 10"
        yield target(
            work, found["seconds"] / usual, "times DR's", 5, detail, valid=found["status"] == "optimal"
        )


def _frontier_row(name, data):
    model = MinVarianceAllocator(k=10, constraints=[MinWeight(0.01)])
    frontier, seconds = timed(efficient_frontier, model.allocate_moments(data.mean, data.covariance), 50)
    proven = int((frontier["status"] == "optimal").sum())
    work = f"50 frontier points on {name}, k = 10, 1% buy-in"
    return target(work, seconds, "s", 2, f"{proven} proven, with the unlimited frontier", valid=proven == 50)


def run(data_folder):
    rows = []
    for name in INSTANCES:
        data = read_data(next((data_folder / "instances").glob(f"{name}.*")), kind="orlib")
        rows += [*_model_rows(name, data), _frontier_row(name, data)]
    return rows

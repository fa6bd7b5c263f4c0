"""Tracking an index with ten of its stocks, beside skfolio, from returns to weights."""

import math
import warnings

import pandas as pd
from cvxpy import SolverError
from skfolio.optimization import BenchmarkTracker

from benchmarks.tables import target, text, timed
from drpo_zipline import MinVarianceAllocator

INSTANCES = ("indtrack1", "indtrack2", "indtrack3", "indtrack4")
WEEKS = 145
K = 10
SCIP_SECONDS = 60
TRACKER = MinVarianceAllocator(k=K, relative=True, shrinkage="none")


def _tracking_error(returns, index, weights):
    return 100 * (returns @ weights - index).std()


def _skfolio(returns, index):
    """Its tracking error, which is infinite if SCIP finds no portfolio in time."""
    model = BenchmarkTracker(cardinality=K, solver="SCIP", solver_params={"limits/time": SCIP_SECONDS})
    try:
        with warnings.catch_warnings(action="ignore"):
            return _tracking_error(returns, index, model.fit(returns, index).weights_)
    except SolverError:
        return math.inf


def _row(data_folder, name):
    table = pd.read_csv(data_folder / "instances" / "tracking" / f"{name}.csv.gz").iloc[:WEEKS]
    returns, index = table.drop(columns="INDEX"), table["INDEX"]
    TRACKER.allocate(returns, benchmark=index)  # Loads the compiled code.
    ours, our_seconds = timed(TRACKER.allocate, returns, benchmark=index)
    our_error = _tracking_error(returns, index, ours.weights)
    their_error, their_seconds = timed(_skfolio, returns, index)
    detail = (
        f"tracking error {our_error:.5f}% in {text(our_seconds)} s; "
        f"skfolio {their_error:.5f}% in {text(their_seconds)} s"
    )
    is_right = ours.summary()["status"] == "optimal" and our_error <= their_error + TRACKER.tolerance
    work = f"{name}, {returns.shape[1]} stocks"
    return target(
        work, their_seconds / our_seconds, "times faster", 200, detail, at_least=True, valid=is_right
    )


def run(data_folder):
    return [_row(data_folder, name) for name in INSTANCES]

"""Allocations with given weights, so that explaining them needs no solver."""

import numpy as np
import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.model.objective import objective
from drpo_zipline.model.solution import Solution
from drpo_zipline.model.worst_case import worst_case


def allocation_of(problem, weights, **changes):
    weights = np.array(weights, dtype=float)
    value = objective(problem, weights)
    fields = {
        "weights": weights,
        "objective": value,
        "worst_case_loss": worst_case(problem, weights).value,
        "lower_bound": value - 0.5,
        "status": "time_limit",
        "seconds": 0.25,
        "method": "cutting-plane",
        "oracle": "closed-form",
        "cuts": 4,
        "nodes": 0,
    }
    series = pd.Series(weights, list(problem.assets), name="weight")
    return Allocation(
        weights=series, problem=problem, solution=Solution(**fields | changes), shrinkage="none"
    )


def equal_weight():
    return Allocation(weights=pd.Series({"A": 0.5, "B": 0.5}))

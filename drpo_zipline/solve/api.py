"""The one way into the solver."""

from drpo_zipline.arrays import Vector
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import Solution
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.direct import solve_directly
from drpo_zipline.solve.norm_penalty import solve_with_norm_penalty
from drpo_zipline.solve.sharpe_ratio import solve_sharpe_ratio


def solve(problem: Problem, settings: SolverSettings, start: Vector | None = None) -> Solution:
    """Find the best portfolio and a bound that vouches for it. ``start`` is a portfolio to try first.

    At the time limit, or on Ctrl-C, the result is the best portfolio so far with the bound so far.
    """
    if problem.sharpe_over is not None:
        return solve_sharpe_ratio(problem, settings, start)
    if problem.norm_penalty > 0:
        return solve_with_norm_penalty(problem, settings, start)
    return solve_directly(problem, settings, start)

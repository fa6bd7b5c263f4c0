import numpy as np
import pytest

from drpo_zipline.model.utility import exponential_utility
from drpo_zipline.model.worst_case import Ambiguity, worst_mix
from tests.solve.oracles.full_sdp import cone_form_loss

KINDS = ["exponential", "parabola", "repeated", "any"]
KAPPAS = [(0.4, 5.0), (0.0, 2.0), (2.0, 2.0), (6.0, 1.5), (1.99, 2.0), (0.1, 0.3)]


def random_pieces(kind, count, random):
    if kind == "exponential":
        utility = exponential_utility(random.uniform(0.1, 3), random.uniform(1, 10), count)
        return np.array(utility.slopes), np.array(utility.intercepts)
    if kind == "parabola":
        # Tangents to a parabola make every triple of pieces a candidate.
        slopes = random.uniform(-1, 3, count)
        return slopes, random.uniform(0.2, 2) * (slopes - 1) ** 2
    if kind == "repeated":
        return random.integers(-2, 3, count).astype(float), random.integers(0, 3, count).astype(float)
    return random.normal(size=count), random.normal(size=count)


def random_cases(kind, repeats):
    """(ambiguity, mean, deviation) for every pair of kappas and 1 to 10 pieces."""
    random = np.random.default_rng(KINDS.index(kind))
    return [
        (
            Ambiguity(*random_pieces(kind, count, random), *kappas),
            random.normal(),
            10 ** random.uniform(-1.5, 1),
        )
        for kappas in KAPPAS * repeats
        for count in range(1, 11)
    ]


def golden_minimum(function, low, high):
    """The minima of many unimodal functions at once."""
    ratio = (3 - np.sqrt(5)) / 2
    inner = low + ratio * (high - low)
    best = function(inner)
    for _ in range(75):
        trial = inner + ratio * (high - inner)
        value = function(trial)
        better = value < best
        # ``high`` is whichever end lies further from the best point.
        low, high = np.where(better, inner, trial), np.where(better, high, low)
        inner, best = np.where(better, trial, inner), np.minimum(value, best)
    return best


def searched_cone_form(cases):
    """The cone form with r eliminated, minimised over q and log Q to rounding error."""
    spreads = np.array([np.resize(pieces.slopes, 10) * deviation for pieces, _, deviation in cases]).T
    utilities = np.array(
        [np.resize(pieces.slopes * mean + pieces.intercepts, 10) for pieces, mean, _ in cases]
    ).T
    kappa1, kappa2 = np.array([(pieces.kappa1, pieces.kappa2) for pieces, _, _ in cases]).T
    reach = np.abs(spreads).max(axis=0)

    def best_over_q(log_curvature):
        curvature = np.exp(log_curvature)

        def bound(q):
            r = ((q + spreads) ** 2 / (4 * curvature) - utilities).max(axis=0)
            return r + kappa2 * curvature + np.sqrt(kappa1) * np.abs(q)

        return golden_minimum(bound, -reach, reach)

    return golden_minimum(best_over_q, np.full(len(cases), -32.0), np.full(len(cases), 8.0))


@pytest.mark.parametrize("kind", KINDS)
def test_closed_form_equals_a_direct_search_of_the_cone_form(kind):
    cases = random_cases(kind, repeats=5)
    assert [worst_mix(*case).value for case in cases] == pytest.approx(searched_cone_form(cases), abs=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_closed_form_equals_the_cone_program_to_that_solvers_accuracy(kind):
    for case in random_cases(kind, repeats=1):
        assert worst_mix(*case).value == pytest.approx(cone_form_loss(*case), abs=5e-7)

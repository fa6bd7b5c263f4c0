"""Two mixes are an equilibrium exactly when neither side has a pure reply that does better."""

import numpy as np
import pytest

from drpo_zipline.solve.kernels import game as zero_sum
from drpo_zipline.solve.kernels.game import MAX_ROUNDS, new_game
from tests.solve.kernels.support import callable_from_python

play = callable_from_python(zero_sum.play)


def played(planes, outcomes, limit=np.inf):
    game = new_game()
    game.planes[: len(planes), :3], game.outcomes[: len(outcomes)] = planes, outcomes
    return game, play(game, len(planes), len(outcomes), limit)


@pytest.mark.parametrize("has_ties", [False, True])
@pytest.mark.parametrize(
    ("rows", "columns"), [(1, 1), (2, 1), (1, 3), (4, 4), (9, 8), (MAX_ROUNDS + 1, MAX_ROUNDS)]
)
def test_the_mixes_are_an_equilibrium(rows, columns, has_ties):
    for seed in range(25):
        random = np.random.default_rng(seed)
        planes, outcomes = random.normal(size=(rows, 3)), random.normal(size=(columns, 3))
        if has_ties:
            planes, outcomes = planes.round(), outcomes.round()
        game, mixed = played(planes, outcomes)
        (reward, risk, offset), (mean, deviation, rest) = planes.T, outcomes.T
        payoffs = np.outer(risk, deviation) - np.outer(reward, mean) - offset[:, None] + rest
        adversary, investor = game.plane_shares[:rows], game.outcome_shares[:columns]
        for shares in (adversary, investor):
            assert shares.min() >= 0
            assert shares.sum() == pytest.approx(1)
        assert (payoffs @ investor).max() == pytest.approx((adversary @ payoffs).min(), abs=1e-9)
        np.testing.assert_allclose(mixed, [*adversary @ planes, 0], atol=1e-12)


def test_a_kink_mixes_the_planes_on_its_two_sides():
    """h = |m|, with portfolios at m = -1 and m = 3."""
    game, _ = played([(1, 0, 0), (-1, 0, 0)], [(-1, 0, 0), (3, 0, 0)])
    assert game.plane_shares[:2] == pytest.approx([0.5, 0.5])
    assert game.outcome_shares[:2] == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize("seed", range(30))
def test_under_a_limit_the_investor_keeps_it_and_the_adversary_prices_it(seed):
    random = np.random.default_rng(seed)
    planes, outcomes = random.normal(size=(5, 3)), random.uniform(size=(6, 3))
    limit = random.uniform(outcomes[:, 1].min(), 0.6 + outcomes[:, 1].min())
    game, mixed = played(planes, outcomes, limit)
    mean, deviation, rest = game.outcome_shares[:6] @ outcomes
    assert deviation <= limit + 1e-12
    assert mixed.limit_price >= 0
    against_mixed = outcomes @ [-mixed.reward, mixed.risk, 1] - mixed.offset
    assert against_mixed.min() == pytest.approx((planes @ [-mean, deviation, -1]).max() + rest, abs=1e-9)

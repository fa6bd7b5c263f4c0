"""The small numbers that several parts of the solver must agree on. None of them affects a bound's truth."""

# Added to a denominator that may be exactly zero. It is too small to change any other quotient.
TINY = 1e-300
# A relaxed weight above this counts as held. It is a hundredth of the tolerance on the user's limits.
HELD_WEIGHT = 1e-9
# A leg whose z is at least this counts as wholly held. The interior-point method never quite reaches 1.
WHOLLY_HELD = 0.999
# In choosing a branch, a wholly held leg counts for this share of its weight, so that fractional ones go
# first.
WHOLLY_HELD_PRIORITY = 1e-3

"""Which rows each resample draws.

A resample is a function of the seed and its own number alone. Any thread can therefore draw any
resample, and draw it again later, and none has to be stored. NumPy's generators cannot jump to a
resample inside compiled code, so the stream is SplitMix64 (Steele, Lea and Flood 2014), which can.
"""

import numpy as np

from drpo_zipline.compiling import kernel, step

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)


def stream_key(seed: int) -> int:
    """Where a seed's stream starts; neighbouring seeds start far apart. It fits a signed 64-bit integer."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] >> np.uint64(1))


def resample_counts(key: int, resamples: np.ndarray, periods: int) -> np.ndarray:
    """How often each of the numbered ``resamples`` draws each row: shape (len(resamples), periods)."""
    counts = np.empty((periods, len(resamples)), np.float32)
    draw_rows(key, resamples, counts)
    return counts.T.astype(np.int64)


@kernel
def draw_rows(key: int, resamples: np.ndarray, counts: np.ndarray) -> None:
    """Set ``counts[row, column]`` to the number of times that ``resamples[column]`` draws the row."""
    periods, columns = counts.shape
    for row in range(periods):
        for column in range(columns):
            counts[row, column] = 0
    for column in range(len(resamples)):
        state = np.uint64(key) + np.uint64(resamples[column] * periods) * _INCREMENT
        for draw in range(0, periods, 2):
            state += _INCREMENT
            # Each half of the 64 bits is a fraction of 2^32, which times ``periods`` is a row.
            bits = _mix(state)
            counts[((bits >> _HALF) * np.uint64(periods)) >> _HALF, column] += np.float32(1)
            if draw + 1 < periods:
                counts[((bits & _LOW_HALF) * np.uint64(periods)) >> _HALF, column] += np.float32(1)


@step
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> _SHIFTS[0])) * _MULTIPLIERS[0]
    state = (state ^ (state >> _SHIFTS[1])) * _MULTIPLIERS[1]
    return state ^ (state >> _SHIFTS[2])

"""Compiled code sees a record's fields as Python does."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from drpo_zipline.compiling import Record, kernel


class Scale(NamedTuple):
    factor: float
    row: int


@dataclass(frozen=True, eq=False)
class Inner(Record):
    table: np.ndarray


@dataclass(frozen=True, eq=False)
class Outer(Record):
    marks: np.ndarray
    scale: Scale
    inner: Inner
    nothing: np.ndarray


@kernel
def scale_marked(outer):
    row = outer.inner.table[outer.scale.row]
    for column in range(len(row)):
        if outer.marks[column]:
            row[column] *= outer.scale.factor
    return outer.inner.table.shape[0], len(outer.nothing)


def test_fields_of_every_kind_are_read_and_a_copy_has_its_own_arrays():
    original = Outer(np.array([1, 0, 1], dtype=np.int8), Scale(-0.5, 1), Inner(np.ones((2, 3))), np.zeros(0))
    copied = copy.deepcopy(original)
    assert scale_marked(copied) == (2, 0)
    assert copied.inner.table.tolist() == [[1, 1, 1], [-0.5, 1, -0.5]]
    assert (original.inner.table == 1).all()


@pytest.mark.parametrize("value", [np.ones((3, 2)).T, np.broadcast_to(1.0, (2, 3)), "text", True])
def test_what_cannot_be_laid_out_is_refused(value):
    with pytest.raises((TypeError, ValueError)):
        Inner(value)

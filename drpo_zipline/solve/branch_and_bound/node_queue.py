"""The open nodes between rounds: best bound first while memory allows, then depth first."""

import math

import numpy as np

from drpo_zipline.arrays import Indices
from drpo_zipline.solve.kernels.nodes import RECORD, Nodes, new_nodes

_MEMORY = 600 * 2**20


class Pool:
    """Nodes in slots that are reused. A free slot has an infinite bound."""

    def __init__(self, legs: int) -> None:
        self.capacity = min(_MEMORY // (legs + RECORD.itemsize + 16), 2_000_000)
        self._nodes = new_nodes(0, legs)
        self._bounds = np.zeros(0)
        self._ages = np.zeros(0, dtype=np.int64)
        self._used = self._added = 0

    def __len__(self) -> int:
        return int(np.count_nonzero(self._bounds[: self._used] < math.inf))

    @property
    def bound(self) -> float:
        """The least bound of any open node."""
        return float(self._bounds[: self._used].min(initial=math.inf))

    def add(self, nodes: Nodes) -> None:
        """Store nodes; the later ones count as newer."""
        count = len(nodes.records)
        reused = np.flatnonzero(self._bounds[: self._used] == math.inf)[:count]
        slots = np.concatenate([reused, self._used + np.arange(count - len(reused))])
        self._used += count - len(reused)
        if self._used > len(self._bounds):
            self._grow()
        self._nodes.records[slots], self._nodes.codes[slots] = nodes
        self._bounds[slots], self._ages[slots] = nodes.records["bound"], self._added + np.arange(count)
        self._added += count

    def _grow(self) -> None:
        """Start small, then reserve the whole capacity once; pages take memory only when they are written."""
        old, size = (
            len(self._bounds),
            2 * self._used + 1000 if self._used < 10_000 else self._used + 2 * self.capacity,
        )
        nodes = new_nodes(size, self._nodes.codes.shape[1])
        nodes.records[:old], nodes.codes[:old] = self._nodes
        self._nodes, self._bounds, self._ages = (
            nodes,
            np.resize(self._bounds, size),
            np.resize(self._ages, size),
        )

    def prune(self, cutoff: float) -> None:
        """Drop the nodes that cannot beat the incumbent."""
        bounds = self._bounds[: self._used]
        bounds[bounds >= cutoff] = math.inf

    def take(self, count: int) -> tuple[Nodes, float]:
        """Remove the next nodes to expand, most urgent last. Children above the returned bound wait."""
        bounds = self._bounds[: self._used]
        slots = np.flatnonzero(bounds < math.inf)
        is_full = len(slots) >= self.capacity
        # Finishing the newest subtrees adds only a stack's depth to the pool, however long it takes.
        keys = -self._ages[slots] if is_full else bounds[slots]
        if len(slots) > count:
            nearest = np.argpartition(keys, count)[:count]
            slots, keys = slots[nearest], keys[nearest]
        slots = slots[np.argsort(keys, kind="stable")[::-1]]
        level = math.inf if is_full else float(bounds[slots[0]])
        bounds[slots] = math.inf
        return self._copies(slots), level

    def _copies(self, slots: Indices) -> Nodes:
        return Nodes(self._nodes.records[slots], self._nodes.codes[slots])

"""From the ``oracle`` setting to an oracle."""

from functools import partial

from drpo_zipline.errors import SolverError
from drpo_zipline.solve.oracles import clarabel_backend, mosek_backend
from drpo_zipline.solve.oracles.closed_form import closed_form
from drpo_zipline.solve.oracles.interface import Oracle
from drpo_zipline.solve.oracles.semidefinite import semidefinite


def choose_oracle(name: str) -> tuple[str, Oracle]:
    """The oracle's real name, and the oracle. ``auto`` is MOSEK if licensed, else the closed form."""
    if name in ("auto", "mosek"):
        reason = mosek_backend.mosek_unavailable_reason()
        if reason is None:
            return "mosek", partial(semidefinite, mosek_backend.solve_with_mosek)
        if name == "mosek":
            raise SolverError(reason)
    if name == "clarabel":
        return name, partial(semidefinite, clarabel_backend.solve_with_clarabel)
    return "closed-form", closed_form

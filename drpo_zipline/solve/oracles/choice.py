"""From the ``oracle`` setting to an oracle."""

from functools import partial

from drpo_zipline.arrays import Indices
from drpo_zipline.errors import SolverError
from drpo_zipline.solve.oracles.closed_form import closed_form
from drpo_zipline.solve.oracles.interface import Answer
from drpo_zipline.solve.oracles.mosek_licence import mosek_refusal
from drpo_zipline.solve.state import Search

_CLOSED_FORM, _CLARABEL, _MOSEK = "closed-form", "clarabel", "mosek"


class ChosenOracle:
    """The oracle of one solve. ``name`` is the one in use, and ``notices`` say why if that had to change.

    ``auto`` is MOSEK if it is licensed. It gives way to the closed form, which is always at hand, at the
    first stall or licence problem. An oracle that the user named raises the error instead.
    """

    def __init__(self, setting: str) -> None:
        self.name = _MOSEK if setting == "auto" else setting
        self.notices: tuple[str, ...] = ()
        self._may_fall_back = setting == "auto"
        if self.name == _MOSEK and (refusal := mosek_refusal()) is not None:
            self._fall_back(SolverError(refusal.reason), is_expected=refusal.is_absent)
        if self.name != _CLOSED_FORM:
            # These are slow to import, and most solves need neither.
            from drpo_zipline.solve.oracles import clarabel_backend, mosek_backend, semidefinite

            with_mosek = (
                mosek_backend.solve_promptly if self._may_fall_back else mosek_backend.solve_with_mosek
            )
            backend = with_mosek if self.name == _MOSEK else clarabel_backend.solve_with_clarabel
            self._semidefinite = partial(semidefinite.semidefinite, backend)

    def __call__(self, search: Search, support: Indices) -> Answer:
        if self.name != _CLOSED_FORM:
            try:
                return self._semidefinite(search, support)
            except SolverError as error:
                self._fall_back(error)
        return closed_form(search, support)

    def _fall_back(self, error: SolverError, *, is_expected: bool = False) -> None:
        if not self._may_fall_back:
            raise error
        self.name = _CLOSED_FORM
        if not is_expected:
            self.notices = (f"The closed-form oracle took MOSEK's place, and gives the same result. {error}",)

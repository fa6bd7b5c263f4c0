"""Under ``auto`` a MOSEK licence never makes a solve worse. MOSEK's side is played by mocks."""

import threading

import mosek
import pytest

from drpo_zipline.errors import SolverError
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.api import solve
from drpo_zipline.solve.oracles import mosek_licence
from tests.solve.oracles.mosek_stand_in import INTERIOR, StandInTask, mosek_stand_in, replacing_task
from tests.solve.problems import random_problem

PROBLEM = random_problem(0, size=6, k=2)


def failing(fault, *, after_the_probe=False):
    class Task(StandInTask):
        def optimize(self):
            return fault() if self.getnumvar() or not after_the_probe else super().optimize()

    return replacing_task(Task)


def refuse(code):
    def fault():
        raise mosek.Error(getattr(mosek.rescode, code), "Refused.")

    return fault


def assert_falls_back(*words):
    solution = solve(PROBLEM, SolverSettings())
    assert (solution.status, solution.oracle) == ("optimal", "closed-form")
    assert solution.objective == solve(PROBLEM, SolverSettings(oracle="closed-form")).objective
    (notice,) = solution.notices
    assert all(word in notice for word in words), notice


def test_a_working_licence_is_used_and_its_seat_is_handed_back():
    cached = []

    class Task(StandInTask):
        def optimize(self):
            cached.append(self.getintparam(mosek.iparam.cache_license))
            return super().optimize()

    with replacing_task(Task):
        solution = solve(PROBLEM, SolverSettings())
    assert (solution.oracle, solution.notices) == ("mosek", ())
    assert len(cached) > 1
    assert set(cached) == {mosek.onoffkey.off}


def test_a_stall_falls_back_unless_mosek_was_named():
    with mosek_stand_in(lambda task: task.deletesolution(INTERIOR)):
        assert_falls_back("MOSEK stopped")
        with pytest.raises(SolverError, match="MOSEK stopped"):
            solve(PROBLEM, SolverSettings(oracle="mosek"))


@pytest.mark.parametrize("after_the_probe", [False, True])
@pytest.mark.parametrize(
    ("code", "cause"),
    [("err_license_max", "all seats"), ("err_license_expired", "expired"), ("err_license", "Refused")],
)
def test_a_licence_problem_is_named_for_what_it_is(code, cause, after_the_probe):
    with failing(refuse(code), after_the_probe=after_the_probe):
        assert_falls_back(cause)
        with pytest.raises(SolverError, match=cause):
            solve(PROBLEM, SolverSettings(oracle="mosek"))


def test_having_no_licence_at_all_needs_no_notice():
    with failing(refuse("err_missing_license_file")):
        solution = solve(PROBLEM, SolverSettings())
    assert (solution.oracle, solution.notices) == ("closed-form", ())


@pytest.mark.parametrize("after_the_probe", [False, True])
def test_a_silent_server_is_not_waited_for(after_the_probe, monkeypatch):
    monkeypatch.setattr(mosek_licence, "PATIENCE_SECONDS", 0.3)
    test_is_over = threading.Event()
    with failing(test_is_over.wait, after_the_probe=after_the_probe):
        try:
            assert_falls_back("did not answer within 0.3 s")
        finally:
            test_is_over.set()


def test_a_seat_that_comes_free_is_taken_up(monkeypatch):
    monkeypatch.setattr(mosek_licence, "_RETRY_SECONDS", 0)
    answers = iter([refuse("err_license_max"), lambda: None])
    with failing(lambda: next(answers)()):
        assert "all seats" in mosek_licence.mosek_refusal().reason
        assert mosek_licence.mosek_refusal() is None

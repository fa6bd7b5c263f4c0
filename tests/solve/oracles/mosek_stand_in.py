"""Runs the MOSEK back end without a licence, with Clarabel in the place of ``Task.optimize``.

The task is a real one. The stand-in reads it back with MOSEK's getters, solves what it read, and stores the
answer in the task, from where the back end's own code fetches it. It shares no code with the back ends, and
assumes these conventions, of which test_mosek_backend.py confirms the first two with MOSEK's own checks:

- An svec domain lists the lower triangle by columns, off-diagonals times sqrt(2).
- In a minimisation, ``F' doty = c`` with ``doty`` in the dual domains.
- The progress callback runs at each iteration, and a non-zero result stops the optimiser.

    with mosek_stand_in():
        DRAllocator(oracle="mosek").allocate(returns)
"""

import math
from contextlib import contextmanager
from unittest import mock

import clarabel
import mosek
import numpy as np
from scipy import sparse

from drpo_zipline.solve.oracles.mosek_licence import forget_verdict

INTERIOR = mosek.soltype.itr
_VECTOR_CONES = {
    mosek.domaintype.rzero: clarabel.ZeroConeT,
    mosek.domaintype.rplus: clarabel.NonnegativeConeT,
    mosek.domaintype.quadratic_cone: clarabel.SecondOrderConeT,
}
_OUTCOMES = {
    "Solved": (mosek.solsta.optimal, mosek.rescode.ok),
    "AlmostSolved": (mosek.solsta.optimal, mosek.rescode.trm_stall),
    "PrimalInfeasible": (mosek.solsta.prim_infeas_cer, mosek.rescode.ok),
    "DualInfeasible": (mosek.solsta.dual_infeas_cer, mosek.rescode.ok),
    "MaxTime": (mosek.solsta.unknown, mosek.rescode.trm_max_time),
    "CallbackTerminated": (mosek.solsta.unknown, mosek.rescode.trm_user_callback),
}


def _clarabel_cone(kind, length):
    """The cone, and for each of Clarabel's rows the place of that entry in MOSEK's constraint."""
    if kind != mosek.domaintype.svec_psd_cone:
        return _VECTOR_CONES[kind](length), list(range(length))
    order = math.isqrt(2 * length)
    lower_by_columns = [(row, column) for column in range(order) for row in range(column, order)]
    upper_by_columns = [(row, column) for column in range(order) for row in range(column + 1)]
    places = {entry: place for place, entry in enumerate(lower_by_columns)}
    return clarabel.PSDTriangleConeT(order), [places[column, row] for row, column in upper_by_columns]


class StandInTask(mosek.Task):
    """A task that Clarabel optimises. ``inspect``, if set, sees the task once it holds its solution."""

    inspect = None
    _status = mosek.solsta.unknown
    _progress = None

    def set_Progress(self, function):
        super().set_Progress(function)
        self._progress = function

    def getsolsta(self, which):
        # MOSEK has no call that sets a solution's status.
        assert which == INTERIOR
        return self._status

    def _read_back(self):
        assert self.getobjsense() == mosek.objsense.minimize
        assert (self.getnumcon(), self.getnumbarvar(), self.getcfix()) == (0, 0, 0)
        assert set(self.getvarboundslice(0, self.getnumvar())[0]) == {mosek.boundkey.fr}
        cones, places = [], []
        for constraint in range(self.getnumacc()):
            assert not np.any(self.getaccb(constraint))
            kind = self.getdomaintype(self.getaccdomain(constraint))
            cone, within = _clarabel_cone(kind, self.getaccn(constraint))
            cones.append(cone)
            places += [len(places) + place for place in within]
        rows, columns, values = map(np.array, self.getaccftrip())
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(places), self.getnumvar()))
        return matrix[places], np.array(self.getaccgvector())[places], cones, places

    def _settings(self):
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.chordal_decomposition_enable = False
        settings.static_regularization_constant = 1e-7
        limit = self.getdouparam(mosek.dparam.optimizer_max_time)
        settings.time_limit = math.inf if limit < 0 else limit
        near = self.getdouparam(mosek.dparam.intpnt_co_tol_near_rel)
        for ours, theirs in (("gap_abs", "rel_gap"), ("gap_rel", "rel_gap"), ("feas", "pfeas")):
            tolerance = self.getdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{theirs}"))
            setattr(settings, f"tol_{ours}", tolerance)
            setattr(settings, f"reduced_tol_{ours}", near * tolerance)
        return settings

    def _store(self, variables, duals):
        self.putxx(INTERIOR, variables)
        first = 0
        for constraint in range(self.getnumacc()):
            last = first + self.getaccn(constraint)
            self.putaccdoty(INTERIOR, constraint, duals[first:last])
            first = last

    def optimize(self):
        count = self.getnumvar()
        if count == 0:
            return mosek.rescode.ok
        matrix, offset, cones, places = self._read_back()
        no_quadratic, cost = sparse.csc_array((count, count)), np.array(self.getc())
        solver = clarabel.DefaultSolver(no_quadratic, cost, -matrix.tocsc(), offset, cones, self._settings())
        if self._progress is not None:
            solver.set_termination_callback(lambda _: self._progress(mosek.callbackcode.intpnt) != 0)
        result = solver.solve()
        duals = np.empty(len(places))
        duals[places] = result.z
        self._store(np.array(result.x), duals)
        stalled = (mosek.solsta.unknown, mosek.rescode.trm_stall)
        self._status, termination = _OUTCOMES.get(str(result.status), stalled)
        if self.inspect is not None:
            self.inspect()
        return termination


@contextmanager
def replacing_task(task_type):
    """Make ``mosek.Task`` another class, and have the availability probe look again before and after."""
    forget_verdict()
    try:
        with mock.patch.object(mosek, "Task", task_type):
            yield
    finally:
        forget_verdict()


def mosek_stand_in(inspect=None):
    """Inside the block the MOSEK back end is available. ``inspect(task)`` is called after each solve."""
    return replacing_task(type("Task", (StandInTask,), {"inspect": inspect}))

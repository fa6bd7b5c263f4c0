import pytest

from drpo_zipline.solve.oracles.clarabel_backend import solve_with_clarabel
from drpo_zipline.solve.oracles.mosek_backend import solve_with_mosek
from tests.solve.oracles.mosek_stand_in import mosek_stand_in


@pytest.fixture(params=["clarabel", "mosek-stand-in"])
def backend(request):
    if request.param == "clarabel":
        yield solve_with_clarabel
    else:
        with mosek_stand_in():
            yield solve_with_mosek

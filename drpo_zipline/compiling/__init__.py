"""How hot loops are compiled, cached and announced."""

from drpo_zipline.compiling.announcing import announcing_compilation
from drpo_zipline.compiling.decorators import ZERO, kernel, routine, step
from drpo_zipline.compiling.records import Record

__all__ = ["ZERO", "Record", "announcing_compilation", "kernel", "routine", "step"]

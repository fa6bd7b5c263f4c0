"""How hot loops are compiled, cached and announced."""

from drpo_zipline.compiling.announcing import announcing_compilation
from drpo_zipline.compiling.decorators import ZERO, kernel, routine, step

__all__ = ["ZERO", "announcing_compilation", "kernel", "routine", "step"]

"""Fill numba's cache before the tests, so that no two test workers compile the same code."""

from drpo_zipline.cli.work.compiling import compile_everything

if __name__ == "__main__":
    compile_everything()

import os
import signal
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def market_data():
    """The folder of public market data, which its publishers' terms keep out of this repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DRPO_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public market data is absent; set DRPO_DATA to its folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_interrupts():
    """A shell starts a background job with Ctrl-C ignored, and Python then installs no handler for it."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)

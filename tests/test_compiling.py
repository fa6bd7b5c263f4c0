import numba.core.caching

from drpo_zipline import compiling
from drpo_zipline.progress import watch_progress


def test_without_a_cache_folder_code_still_compiles_and_says_so(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(compiling._Announcer, "task", compiling._Announcer.task)
    events = []
    with watch_progress(events.append), compiling.announcing_compilation():
        assert compiling.kernel(lambda value: value + 1)(1) == 2
    assert "NUMBA_CACHE_DIR" in events[0].task
    assert events[-1].finished

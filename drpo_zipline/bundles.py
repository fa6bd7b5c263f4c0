"""For ``zipline -e drpo_zipline.bundles``: registers the demo bundle and those of ``drpo ingest``."""

from drpo_zipline.plugin.bundles.registry import register_bundles

register_bundles()

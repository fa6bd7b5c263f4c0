"""Follow a benchmark with at most k assets, at the least tracking error. Copy this file and edit it.

zipline -e bundles/demo.py ingest -b drpo-demo
zipline -e bundles/demo.py -x drpo.benchmark=equal-weight run -f strategies/track.py -b drpo-demo \\
    -s 2015-01-01 -e 2020-12-31 --no-benchmark -o track.pickle

zipline's own --benchmark-symbol or --benchmark-file can stand in place of -x drpo.benchmark and
--no-benchmark. A file must reach back a whole window before the start.
"""

from drpo_zipline import Rebalancer


def initialize(context):
    # Any `-x drpo.NAME=VALUE` overrides what is written here.
    Rebalancer.from_arguments("min-variance", relative=True, k=10, window=156, every=26).attach(context)

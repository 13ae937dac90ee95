"""Registers the Numba decoders."""

from typing import Any

import fccbench
from fccbench_decoders.belief_matching_fast import BeliefMatchingFast
from fccbench_decoders.bp_osd_fast import BpOsdFast
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.greedy import Greedy
from fccbench_decoders.sheet_correlation import SheetCorrelation


@fccbench.hookimpl
def fccbench_decoders(sink: Any) -> None:
    sink.add("greedy", Greedy)
    sink.add("sheet-correlation", SheetCorrelation)
    sink.add("flag-aware", FlagAware)
    sink.add("bp-osd-fast", BpOsdFast)
    sink.add("belief-matching-fast", BeliefMatchingFast)

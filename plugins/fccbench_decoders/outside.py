"""Registers the decoders that wrap outside libraries."""

import sys
from typing import Any

import fccbench
from fccbench_decoders.belief_matching import BeliefMatching
from fccbench_decoders.bp_lsd import BpLsd
from fccbench_decoders.bp_osd import BpOsd
from fccbench_decoders.correlated_mwpm import CorrelatedMwpm
from fccbench_decoders.mobius import Chromobius
from fccbench_decoders.mwpf import Mwpf
from fccbench_decoders.mwpm import Mwpm
from fccbench_decoders.relay import RelayBp
from fccbench_decoders.staged_mwpm import StagedMwpm
from fccbench_decoders.tesseract import Tesseract


@fccbench.hookimpl
def fccbench_decoders(sink: Any) -> None:
    sink.add("mwpm", Mwpm, libraries=("pymatching",))
    sink.add("correlated-mwpm", CorrelatedMwpm, libraries=("pymatching",))
    sink.add("staged-mwpm", StagedMwpm, libraries=("pymatching",))
    sink.add("bp-osd", BpOsd, libraries=("ldpc",), stand_in="bp-osd-fast", max_detectors=500)
    sink.add(
        "belief-matching",
        BeliefMatching,
        libraries=("beliefmatching", "ldpc", "pymatching"),
        install="its library needs Python 3.13 or older" if sys.version_info >= (3, 14) else None,
        stand_in="belief-matching-fast",
        max_detectors=300,
    )
    sink.add("bp-lsd", BpLsd, default=False, libraries=("ldpc",))
    sink.add(
        "tesseract",
        Tesseract,
        default=False,
        libraries=("tesseract-decoder",),
        install='pip install "tesseract-decoder>=0.1.1.dev20260822020007"',
    )
    sink.add("mwpf", Mwpf, default=False, libraries=("mwpf",), install="pip install mwpf")
    sink.add(
        "relay-bp",
        RelayBp,
        default=False,
        libraries=("relay-bp",),
        install="pip install --prefer-binary relay-bp",
    )
    sink.add("chromobius", Chromobius, default=False, libraries=("chromobius",))

"""Offers the codes, noise models and tasks through the same hooks as any plugin."""

from typing import Any

import fccbench
from fccbench_codes.noise import data, gates, ticks
from fccbench_codes.tasks import cnot, sheets, surgery


@fccbench.hookimpl
def fccbench_noise_models(sink: Any) -> None:
    sink.add("capacity", data.capacity)
    sink.add("phenomenological", data.phenomenological)
    sink.add("circuit", gates.circuit_noise)
    sink.add("uniform", ticks.uniform)
    sink.add("si1000", ticks.si1000)
    sink.add("biased", gates.biased)


@fccbench.hookimpl
def fccbench_tasks(sink: Any) -> None:
    sink.add("sheet-memory", sheets.sheet_memory)
    sink.add("planar-memory", sheets.planar_memory)
    sink.add("multiplex-memory", sheets.multiplex_memory)
    sink.add("surface-memory", sheets.surface_memory)
    sink.add("surgery-zz", surgery.surgery_zz)
    sink.add("surgery-xx", surgery.surgery_xx)
    sink.add("surgery-zz-planar", surgery.surgery_zz_planar)
    sink.add("cnot", cnot.cnot)

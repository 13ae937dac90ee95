"""Running the experiments behind the claims, with limits that make every result repeat."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stim

import fccbench
from fccbench_codes.papers.estimates import Count

EFFORT = {"quick": 1, "standard": 20}  # a factor on every limit

Row = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Bench:
    """The settings that all the runs share. A row that is in `out` already is reused."""

    effort: int
    seed: int
    workers: int | None
    out: str | Path

    def grid(
        self,
        task: str,
        sizes: Sequence[int],
        rates: Sequence[float],
        *,
        shots: int,
        errors: int = 1000,
        decoder: str = "mwpm",
        **params: Any,
    ) -> dict[tuple[int, float], Row]:
        """The rows of `fccbench.run` by L and p, each ended by `shots` or `errors`."""
        rows = self._run(decoder, shots, errors, task=task, L=sizes, p=rates, params=params)
        return {(row["L"], row["p"]): row for row in rows}

    def point(self, task: str, L: int, p: float, **options: Any) -> Row:
        return self.grid(task, [L], [p], **options)[L, p]

    def circuit(self, circuit: stim.Circuit, *, shots: int, errors: int, decoder: str) -> Row:
        return self._run(decoder, shots, errors, circuit=circuit)[0]

    def _run(self, decoder: str, shots: int, errors: int, **where: Any) -> list[Row]:
        rows: list[Row] = fccbench.run(
            **where,
            decoders=[decoder],
            shots=shots * self.effort,
            max_errors=errors * self.effort,
            seed=self.seed,
            workers=self.workers,
            out=self.out,
        ).to_dict("records")
        for row in rows:
            if row["status"] != "ok":
                raise fccbench.Decline(
                    f"{decoder} {row['status']} on {row['task']}: {row['reason']}"
                )
        return rows


def block(row: Row) -> Count:
    return Count(row["ler"], row["shots"])


def per_logical(row: Row, layers: int) -> Count:
    """Layers fail independently, so each is a trial. The two logicals of one layer are not."""
    return Count(row["per_logical"], row["shots"] * layers)

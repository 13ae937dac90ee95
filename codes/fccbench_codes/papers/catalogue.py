"""What `fccbench reproduce` finds through the entry point group `fccbench.papers`."""

from pathlib import Path

from fccbench_codes.papers import fcc_code, flags, gains, multiplex, reports, sheet_code, surgery
from fccbench_codes.papers.bench import EFFORT, Bench

_PAPERS = {"1": fcc_code, "2": sheet_code, "3": flags, "4": multiplex, "5": surgery}

NAMES = (*_PAPERS, "gains")


def reproduce(
    name: str, *, profile: str, seed: int, workers: int | None, out: str | Path
) -> reports.Report:
    """The table for one of `NAMES`. Raises `fccbench.Decline` if a decoder gives no rate."""
    bench = Bench(effort=EFFORT[profile], seed=seed, workers=workers, out=out)
    if name == "gains":
        measured = [*gains.sampled(bench), *gains.exact()]
        by_topic = sorted(measured, key=lambda gain: gain.what.split()[0])
        return reports.of_gains(gains.TITLE, by_topic, gains.NOTES)
    paper = _PAPERS[name]
    sampled = list(paper.sampled(bench))  # first, so that bad input is refused at once
    return reports.of_claims(
        f"Paper {name}: {paper.TITLE}", [*paper.exact(), *sampled], paper.NOTES
    )

"""Progress on standard error: bars on a terminal, a line a finished row elsewhere."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator

from fccbench._errors import one_line, say
from fccbench._runner.active_row import ActiveRow
from fccbench._runner.compiling import Compiling

_WIDTH = 80
_LEAST_WATCHED_S = 5.0  # for a pace
_ENOUGH_ROWS = 10  # to stand for any number of others


@contextlib.contextmanager
def showing(rows: list[ActiveRow], compiling: Compiling) -> Iterator[Callable[[ActiveRow], None]]:
    """Yields the function to call when a row has moved. It shows only what is saved."""
    titles = _titles(rows)
    left = TimeLeft(rows, compiling.last_seen)
    finished: set[ActiveRow] = set()

    with _bars(titles) if sys.stderr.isatty() else contextlib.nullcontext() as update:

        def show(row: ActiveRow) -> None:
            if row in finished or not row.batches.is_open:
                return
            if row.finished:
                finished.add(row)
            done = f"{len(finished)}/{len(rows)}"
            estimate = left.text()
            if update:
                update(row, len(finished), f"{done}{estimate}")
            elif row.finished:
                start = f"[{done}] "
                end = f": {_counts(row)}{estimate}"
                say(start + one_line(titles[row], max(24, _WIDTH - len(start + end))) + end)

        yield show


class TimeLeft:
    """The rows' work still to do, at the pace at which their work has been done so far.

    A row that has not begun is taken to be like those that have. There is no estimate until half
    of the rows, or ten, have begun. Starting up and compiling say nothing of the pace, so it is
    measured from the first result after those, and over some seconds at least.
    """

    def __init__(
        self,
        rows: list[ActiveRow],
        last_compiling: Callable[[], float],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rows = rows
        self._last_compiling = last_compiling
        self._clock = clock
        self._since = -math.inf
        self._done_before = 0.0

    def seconds(self) -> float | None:
        begun = [row.batches for row in self._rows if row.batches.new_s]
        if not begun or all(row.finished for row in self._rows):
            return None
        rests = [row.rest_s for row in begun]
        done = sum(row.new_s for row in begun)
        waiting = sum(not (row.batches.new_s or row.finished) for row in self._rows)
        if self._last_compiling() >= self._since:
            self._since = self._clock()
            self._done_before = done
        watched_s = self._clock() - self._since
        done_since = done - self._done_before
        if (
            watched_s < _LEAST_WATCHED_S
            or not done_since
            or len(begun) < min(waiting, _ENOUGH_ROWS)
        ):
            return None
        to_do = sum(rests) + waiting * (done + sum(rests)) / len(begun)
        return watched_s * to_do / done_since

    def text(self) -> str:
        if (seconds := self.seconds()) is None:
            return ""
        units = ((5400, 3600, "h"), (90, 60, "min"), (0, 1, "s"))
        size, unit = next((size, unit) for least, size, unit in units if seconds >= least)
        return f"; {max(1, round(seconds / size))} {unit} left"


@contextlib.contextmanager
def _bars(titles: dict[ActiveRow, str]) -> Iterator[Callable[[ActiveRow, int, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn

    title, counts = (TextColumn(f"{{task.fields[{f}]}}", markup=False) for f in ("title", "counts"))
    console = Console(stderr=True)
    bars = Progress(
        title, BarColumn(), counts, console=console, transient=True, refresh_per_second=4
    )
    overall = bars.add_task("", total=len(titles), title="all rows", counts="")
    shown: dict[ActiveRow, TaskID] = {}

    def update(row: ActiveRow, finished: int, summary: str) -> None:
        if row not in shown:
            shown[row] = bars.add_task("", total=1, title=titles[row], counts="")
        bars.update(shown[row], completed=row.batches.share_done, counts=_counts(row))
        bars.update(overall, completed=finished, counts=summary)
        if row.finished:
            bars.remove_task(shown[row])

    with bars:
        yield update


def _titles(rows: list[ActiveRow]) -> dict[ActiveRow, str]:
    """Each row's decoder, with what tells its point from the run's others."""
    facts = {}
    for row in rows:
        point = row.batches.point.info
        files = [str(point.changed[key]) for key in ("folder", "file") if key in point.changed]
        facts[row] = [point.task, f"L={point.L}", f"p={point.p}", *files]
    common = set.intersection(*map(set, facts.values()))
    return {
        row: one_line(
            " ".join([row.batches.spec.info.label, *(word for word in words if word not in common)])
        )
        for row, words in facts.items()
    }


def _counts(row: ActiveRow) -> str:
    batches = row.batches
    if batches.stopped:
        return batches.stopped.status
    stored = " (already stored)" if batches.was_finished else ""
    return f"{batches.errors:,} of {batches.shots:,} failed{stored}"

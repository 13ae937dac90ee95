"""Run decoders on the same shots, and rank them.

Results are added to those already in --out, so a second run goes on where the first stopped.
"""

import argparse
import signal
from collections.abc import Sequence
from pathlib import Path

from fccbench._cli import arguments as flags
from fccbench._errors import one_line, say
from fccbench._records import Record
from fccbench._report.boards import verdicts
from fccbench._report.page import render_page, write_page
from fccbench._report.suite import print_suite, suite_sentences
from fccbench._report.terminal import print_leaderboard, print_lines
from fccbench._report.texts import as_json
from fccbench._runner.run import collect
from fccbench._runner.settings import Decoding, Reporting, Settings
from fccbench._runner.suite import SuiteBoard, run_suite, with_suite_points
from fccbench._statistics.rows import Row, leaderboard_rows
from fccbench._store.results import newest, read_records, read_standard
from fccbench._store.store import Store
from fccbench._windows.queue import at_round_time, read_round_time


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_task(parser, several=True)
    flags.add_suite(parser)
    flags.add_models(parser)
    flags.add_matrices(parser)
    flags.add_recorded_shots(parser)
    flags.add_hardware_data(parser)
    flags.add_decoders(parser)
    flags.add_priors(parser)
    text = "a row of another decoder's predicted flips for the recorded shots"
    flags.group(parser, Decoding).add_argument(
        "--predictions", **flags.MANY, metavar="NAME=FILE", help=text
    )
    flags.add_windows(parser)
    flags.add_round_time(parser)
    flags.add_postselection(parser)
    flags.add_limits(parser)
    flags.add_resources(parser)
    flags.add_workers(parser)
    flags.add_scheduler(parser)
    flags.add_out(parser)
    flags.add_json(parser)
    flags.add_verbose(parser)
    text = "show the standard results beside this run's, and do not run their decoders unless named"
    flags.group(parser, Reporting).add_argument("--standard", action="store_true", help=text)


def execute(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's Ctrl-C
    settings = flags.settings(arguments)
    remarks: list[str] = []
    if arguments.suite is None:
        records = collect(settings, say if arguments.json else remarks.append)
        rows = leaderboard_rows(records)
        page = _write_page(settings, records)
    else:
        board, records = run_suite(arguments.suite, settings)
        rows = board.rows()
        page = _write_page(settings, records, [board], [rows])

    if arguments.json:
        print(as_json(rows), end="")
    elif arguments.suite is not None:
        print_suite(rows)
        print_lines(_stopped(records))
        print_lines(suite_sentences(rows), style="bold")
    else:
        extra = {"confidence": arguments.confidence, "windows": bool(arguments.window)}
        print_leaderboard(rows, verbose=arguments.verbose, **extra)
        print_lines(remarks)
        print_lines(verdicts(rows), style="bold")
    if page:
        (say if arguments.json else print)(one_line(f"The page is at {page}"))
    return int(any(record.status == "failed" for record in records))


def _stopped(records: list[Record]) -> list[str]:
    """Why a decoder has no result at some of a suite's points: each reason once."""
    lines: dict[tuple[str, str | None], str] = {}
    for record in records:
        if record.status != "ok":
            line = f"{record.decoder.label} {record.status} on {record.point.task}: {record.reason}"
            replay = f" To debug it: {record.replay}" if record.replay else ""
            lines.setdefault((record.decoder.label, record.reason), line + replay)
    return list(lines.values())


def _write_page(
    settings: Settings,
    ran: list[Record],
    boards: Sequence[SuiteBoard] = (),
    suites: Sequence[list[Row]] = (),
) -> Path | None:
    """The page of all that is stored. It opens on the suites, or else on this run's points."""
    reporting = settings.reporting
    shown = read_records(reporting.out)
    if reporting.standard:
        # Every stored point keeps its standard rivals, and not only this run's.
        streams = {(record.point.id, record.seed) for record in shown + ran}
        standard = read_standard(lambda row: (row.point.id, row.seed) in streams)
        with Store(reporting.out, create=False) as store:
            shown = newest(standard.paired_with(store) + shown)
    shown = with_suite_points(shown, list(boards))
    shown = at_round_time(shown, read_round_time(reporting.round_time))
    page = Path(reporting.out, "leaderboard.html")
    first = {record.point.id for record in ran}
    try:
        write_page(page, render_page(leaderboard_rows(shown), shown, first, suites))
    except OSError as error:
        say(f"warning: the results are saved, but the page is not: {error}")
        return None
    return page

"""Comparing with the standard results, and checking a submitted entry."""

import contextlib
import sqlite3
from pathlib import Path

from rigging import GOOD, lay_out, write

from fccbench._store.reading import read_records

POINT = ("--task", "surgery-zz", "-L", 4)


def test_a_newcomer_is_ranked_beside_the_standard_results_and_only_it_is_run(cli):
    write("plugins/good.py", GOOD.replace('sink.add("good", Good)', ""))
    ran = cli("run", *POINT, "--standard", "--shots", 2000, "--json")
    rows = {row["decoder"]: row for row in ran.json}
    assert {"lazy", "mwpm", "bp-osd", "sheet-correlation"} <= set(rows)
    assert rows["sheet-correlation"]["rank"] < rows["mwpm"]["rank"] < rows["lazy"]["rank"]
    assert "[1/1] lazy" in ran.err
    assert len(read_records("fccbench-results")) == len(rows)


def test_an_entry_is_confirmed_unless_its_failures_or_its_source_differ(cli):
    lay_out()
    cli("run", *POINT, "--decoder", "lazy", "--shots", 500, "--out", "entry")
    assert cli("verify", "entry").out.startswith("confirmed: lazy")

    whole = Path("entry/results.sqlite").read_bytes()
    with contextlib.closing(sqlite3.connect("entry/results.sqlite")) as sql, sql:
        first = "(SELECT errors, failures FROM pieces WHERE start = 0)"
        sql.execute(f"UPDATE pieces SET (errors, failures) = {first} WHERE start = 64")
    ran = cli("verify", "entry")
    assert (ran.status, "failed on other shots between 64 and 96" in ran.out) == (1, True)

    Path("entry/results.sqlite").write_bytes(whole)
    write("plugins/good.py", GOOD + "# edited")
    ran = cli("verify", "entry")
    assert (ran.status, "another source" in ran.out) == (1, True)

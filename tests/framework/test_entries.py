"""Comparing with the standard results, and checking a submitted entry."""

import contextlib
import lzma
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from rigging import GOOD, lay_out, write

from fccbench._plugins.registry import Registry
from fccbench._runner.choosing import choose_decoders
from fccbench._store import standard
from fccbench._store.reading import read_records
from fccbench._store.store import Store

POINT = ("--task", "surgery-zz", "-L", 4)


def forge(folder):
    """Gives the third batch the failures of the first."""
    with contextlib.closing(sqlite3.connect(f"{folder}/results.sqlite")) as sql, sql:
        first = "(SELECT errors, failures FROM pieces WHERE start = 0)"
        sql.execute(f"UPDATE pieces SET (errors, failures) = {first} WHERE start = 64")


def test_a_newcomer_is_ranked_beside_the_standard_results_and_only_it_is_run(cli):
    write("plugins/good.py", GOOD.replace('sink.add("good", Good)', ""))
    ran = cli("run", *POINT, "--standard", "--shots", 2000, "--json")
    rows = {row["decoder"]: row for row in ran.json}
    assert {"lazy", "mwpm", "bp-osd", "sheet-correlation"} <= set(rows)
    assert rows["sheet-correlation"]["rank"] < rows["mwpm"]["rank"] < rows["lazy"]["rank"]
    assert "[1/1] lazy" in ran.err
    assert len(read_records("fccbench-results")) == len(rows)


@pytest.fixture
def published(cli, monkeypatch):
    """Standard results of the plugin `lazy` alone, in place of the real ones."""
    lay_out()
    cli("run", *POINT, "--decoder", "lazy", "--shots", 96, "--out", "board")
    store = Path("board/results.sqlite").read_bytes()
    Path("board/results.sqlite.xz").write_bytes(lzma.compress(store))
    monkeypatch.setattr(standard, "_PLACES", [Path("board")])


def test_a_standard_row_does_not_stand_for_an_edited_decoder(cli, published):
    def lent():
        with Store("mine") as store:
            return standard.lend_standard(store, [read_records("board")[0].point], seed=0)

    assert lent().covers(choose_decoders(Registry(), "lazy")[0].info)
    write("plugins/good.py", GOOD + "# edited")
    assert not lent().covers(choose_decoders(Registry(), "lazy")[0].info)


def test_a_standard_row_that_disagrees_gives_way_to_the_users_own(cli, published):
    shutil.copytree("board", "mine")
    forge("mine")
    own = read_records("mine")[0]
    ran = cli("run", *POINT, "--standard", "--decoder", "lazy", "--shots", 96, "--out", "mine")
    assert (ran.status, "standard row of lazy on surgery-zz L=4 disagrees" in ran.err) == (0, True)
    assert np.array_equal(read_records("mine")[0].failed, own.failed)


def test_an_entry_is_confirmed_unless_its_failures_or_its_source_differ(cli):
    lay_out()
    cli("run", *POINT, "--decoder", "lazy", "--shots", 500, "--out", "entry")
    assert cli("verify", "entry").out.startswith("confirmed: lazy")

    whole = Path("entry/results.sqlite").read_bytes()
    forge("entry")
    ran = cli("verify", "entry")
    assert (ran.status, "failed on other shots between 64 and 96" in ran.out) == (1, True)

    Path("entry/results.sqlite").write_bytes(whole)
    write("plugins/good.py", GOOD + "# edited")
    ran = cli("verify", "entry")
    assert (ran.status, "another source" in ran.out) == (1, True)

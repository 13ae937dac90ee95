import csv
import io
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sinter
from made_up import AWKWARD, awkward, field, first, point, record, two_groups
from markdown_it import MarkdownIt

from fccbench._plugins.registry import Registry
from fccbench._report.boards import verdicts
from fccbench._report.charts import decoder_styles, family_charts
from fccbench._statistics.rows import leaderboard_rows


@pytest.mark.parametrize("kind", ["table", "markdown", "html"])
def test_tables_show_ranges_marks_and_what_is_provisional(show, kind):
    records = [
        record("twin", first(100, 5000), single_faults=(0, 900), confirmed=True),
        record("other", first(101, 5000), standard=True, built_in=False),
        record("weak", first(900, 5000), single_faults=(7, 900), confirmed=False),
        record("lucky", first(0, 40)),
    ]
    out = show(records, "--format", kind).out
    lines = out[out.index("95% interval") :].splitlines()
    twin, other, weak, thin = (next(x for x in lines if r.decoder.label in x) for r in records)
    assert ("1–2" in twin, "✓" in twin, "†" in twin) == (True, True, False)
    assert ("1–2" in other, "✓" in other, "†✗" in weak, "40/824" in thin) == (
        True,
        False,
        True,
        True,
    )
    text = "\n".join(lines)
    assert text.index("weak") < text.index("provisional") < text.index("lucky")
    assert "†: defeated by a single fault" in " ".join(out.split())
    assert "other: an outside entry that is not confirmed" in out


@pytest.mark.parametrize("kind", ["table", "markdown", "html"])
def test_tables_show_a_lagging_group_at_each_step_and_in_the_fit(show, kind):
    out = show(two_groups((400, 380, 361), (20_000, 2000, 200)), "--format", kind).out
    assert out.count("outcome 1.05") == 3
    stalled = show(two_groups((2000, 300, 280), (800, 10, 0)), "--format", kind).out
    assert "outcome 6→8 1.07" in stalled
    assert "per logical" in out
    assert kind != "html" or all(f"rate of {g} against L" in out for g in ("outcome", "memory"))


def test_two_versions_of_a_decoder_are_never_one_curve(show):
    sources = {4: "old", 6: "new", 8: "new"}
    records = [record("a", first(900 // L, 999), point(L=L), source=s) for L, s in sources.items()]
    rows = leaderboard_rows(records)
    assert [row["lambda_from"] for row in rows] == [None, None, 6]
    charts = family_charts(rows, decoder_styles(rows))
    assert [chart.kind for chart in charts] == ["L", "group:outcome", "group:memory"]
    for chart in charts:
        assert [[mark.x for mark in series.marks] for series in chart.series] == [[4], [6, 8]]
    assert "a has 2 versions here" in show(records).out
    lines = csv.DictReader(io.StringIO(show(records, "--format", "sinter").out))
    assert [line["decoder"] for line in lines] == ["a@a old", "a@a new", "a@a new"]


@pytest.mark.parametrize(("known_at", "expected"), [((4, 6), 15), ((6,), 10), ((), None)])
def test_a_row_of_another_processor_joins_the_figure_through_matching(show, known_at, expected):
    # Matching is twice as slow on the laptop at L=4, and three times at L=6.
    records = []
    for L, slower in ((4, 2e-6), (6, 3e-6)):
        ours = {"standard": True, "yardstick_s": 1e-6}
        theirs = {"processor": "Laptop", "yardstick_s": slower if L in known_at else None}
        records.append(record("mwpm", first(200, 999), point(L=L), us=1, **ours))
        records.append(record("mine", first(99, 999), point(L=L), us=30, built_in=False, **theirs))
    rows = [row for row in leaderboard_rows(records) if row["L"] == 4]
    assert rows[0]["converted_us_per_shot"] == pytest.approx(expected)
    assert rows[0]["us_per_shot"] == pytest.approx(30) and not rows[0]["pareto"]
    charts = family_charts(rows, decoder_styles(rows))
    if expected is None:
        assert not charts and "cannot be compared" in show(records).out
        return
    (mark,) = charts[0].series[0].marks
    assert (mark.x, mark.tag) == (pytest.approx(expected), "≈ mine")
    assert "rough conversion from Laptop to Test CPU" in charts[0].note
    assert f"is {expected} times slower than mwpm, by a rough conversion" in verdicts(rows)[0]


def test_names_stay_text_in_the_terminal(show):
    out = show(awkward()).out
    assert "\x1b" not in out
    for name in AWKWARD:
        assert f" {name} " in out
    assert "broken: failed: [/bold] <b>broke</b>" in out
    assert f"replay broken: fccbench replay --circuit {'long/' * 30}x.stim\n" in out


def test_names_stay_text_in_markdown(show):
    tokens = MarkdownIt().enable("table").parse(show(awkward(), "--format", "markdown").out)
    pieces = [child for token in tokens for child in token.children or []]
    assert {piece.type for piece in pieces} == {"text"}
    assert {*AWKWARD, "<script>alert(1)</script>"} <= {piece.content for piece in pieces}


@pytest.mark.parametrize("kind", ["csv", "sinter"])
def test_no_csv_field_is_a_formula(show, kind):
    lines = list(csv.reader(io.StringIO(show(awkward(), "--format", kind).out)))
    assert not any(field.startswith(tuple("=+-@")) for line in lines for field in line)
    names = {line[lines[0].index("decoder")].removeprefix("'") for line in lines}
    assert set(AWKWARD) <= names


def test_csv_and_json_hold_the_same_numbers(show):
    rows = show(field(), "--task", "surgery", "--format", "json").json
    lines = list(
        csv.DictReader(io.StringIO(show(field(), "--task", "surgery", "--format", "csv").out))
    )
    assert len(rows) == 45
    assert [float(line["ler_high"]) for line in lines] == [row["ler_high"] for row in rows]
    assert [int(line["group_outcome_errors"]) for line in lines] == [row["errors"] for row in rows]


def test_sinter_combines_and_plots_our_csv(show):
    Path("ours.csv").write_text(show(field() + awkward(), "--format", "sinter").out)
    program = [sys.executable, "-c", "import sinter._command._main as m; m.main()"]
    combined = subprocess.check_output([*program, "combine", "ours.csv"], text=True)
    theirs = sinter.read_stats_from_csv_files(io.StringIO(combined))
    ours = [row for row in leaderboard_rows(field() + awkward()) if row["status"] == "ok"]
    assert sorted((s.json_metadata["L"], s.shots, s.errors) for s in theirs) == sorted(
        (row["L"], row["shots"], row["errors"]) for row in ours
    )
    plot = ["plot", "--in", "ours.csv", "--x_func", "m.p", "--group_func", "(decoder, m.L)"]
    only = ["--filter_func", "m.task == 'surgery'"]
    subprocess.run([*program, *plot, *only, "--out", "plot.png"], check=True)
    assert Path("plot.png").stat().st_size > 10_000


def test_an_export_for_sinter_warns_that_two_would_count_shots_twice(show):
    assert "count the same shots twice" in show(field(), "--format", "sinter").err
    assert show(field(), "--format", "csv").err == ""


def test_figures_are_files_in_the_results_folder(show):
    (svg,) = map(Path, show(awkward(), "--format", "svg").out.splitlines())
    assert svg.parent == Path("fccbench-results/figures")
    texts = {"".join(each.itertext()) for each in ElementTree.parse(svg).iterfind(".//{*}text")}
    assert set(AWKWARD) <= texts
    (pdf,) = map(Path, show(field(), "--task", "flat", "--format", "pdf").out.splitlines())
    assert pdf.read_bytes().startswith(b"%PDF")


def test_a_decoder_has_one_style_whatever_is_beside_it():
    def styles(names, built_in=True):
        rows = [{"name": name, "built_in": built_in, "standard": False} for name in names]
        return decoder_styles(rows)

    names = list(Registry().decoders)
    together = styles(names)
    assert all(styles([name])[name] == together[name] for name in names)
    assert len(set(together.values())) == len(names)
    many = styles(map(str, range(40)), built_in=False)
    assert len(set(many.values())) == 40 and all(style.highlighted for style in many.values())
    assert all(styles([name], False)[name].colour == many[name].colour for name in many)


def test_a_row_from_before_a_setting_existed_has_its_default(show):
    points = {
        "old": point(L=4, params={}),
        "new": point(L=6, params={"coupler": 1.0}),
        "tripled": point(params={"coupler": 3.0}, changed={"coupler": 3.0}),
        "elsewhere": point("other", params={}),
    }
    records = [record(name, first(50, 999), at) for name, at in points.items()]
    for value, expected in ((1, {"old", "new"}), (3, {"tripled"})):
        rows = show(records, "--set", f"coupler={value}", "--format", "json").json
        assert {row["decoder"] for row in rows} == expected


def test_filters_choose_rows_and_leave_their_places_and_lambda(show):
    def chosen(*words):
        return show(field(), "--format", "json", *words).json

    every = [row for row in chosen() if (row["L"], row["p"]) == (6, 0.004)]
    some = chosen("-L", 6, "-p", "4e-3", "--set", "basis=z", "--decoder", "fast,bp-osd")
    assert some == [row for row in every if row["decoder"] in ("fast", "bp-osd:osd_order=4")]
    assert all(row["lambda"] and row["rank"] > 1 for row in some)
    assert {row["decoder"] for row in chosen("--decoder", "mwpm")} == {"mwpm"}
    assert len({row["decoder"] for row in chosen("--decoder", "co*", "sheet*")}) == 2
    assert "there are results for 4, 6, 8" in show(field(), "-L", 5).err
    assert "did you mean 'mwpm'" in show(field(), "--decoder", "mwmp").err


def test_latex_escapes_users_text(show):
    out = show(awkward(), "--format", "latex").out
    for written in (r"$<$script$>$", r"a$|$b", r"{[}red{]}", r"\_\$x\textasciicircum{}\$"):
        assert f"& {written} &" in out
    assert out.isascii() and r"9.01$\cdot 10^{-3}$" in out
    assert out.count("{") - out.count(r"\{") == out.count("}") - out.count(r"\}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(show):
    every = "".join(map(chr, range(33, 127))).replace(":", "") + " é量ą\\end{table}"
    records = [*field(), *awkward(), record(every, first(9, 99), point(every, notes=[every]))]
    records += two_groups((400, 380, 361), (20_000, 2000, 200))
    body = show(records, "--format", "latex").out
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(f"{start}\n{body}\\end{{document}}")
    ran = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], capture_output=True)
    assert ran.returncode == 0, ran.stdout.decode()[-2000:]


def test_bad_input_is_one_line(show):
    assert "did you mean 'surgery'" in show(field(), "--task", "surgry").err
    assert show([]).status == 2
    assert "no figure" in show(field()[:1], "--format", "svg").err

"""The manual's examples. `python` and `sh` blocks are run; other commands are only parsed."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from fccbench._cli import main
from fccbench._runner import limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "leaderboards/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands(block):
    lines = [line.removeprefix("$ ") for line in block.replace("\\\n", " ").splitlines()]
    ours = [line.partition(" > ")[0] for line in lines if re.match(r"fccbench [a-z]", line)]
    return [shlex.split(line, comments=True)[1:] for line in ours]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_work(page, cli, monkeypatch):
    monkeypatch.setitem(limits.PROFILES, "quick", limits.Limits(shots=64, budget=1))
    namespace, plugin = {}, ""
    Path("plugins").mkdir()
    for language, block in blocks(page):
        if language == "python":
            Path("example.py").write_text(block, "utf-8")
            namespace = runpy.run_path("example.py", namespace, "__main__")
            if "hookimpl" in block:
                plugin += block
                Path("plugins/manual.py").write_text(plugin, "utf-8")
            continue
        for words in commands(block):
            if language == "sh":
                ran = cli(*words)
                assert (ran.status, "warning" in ran.err) == (0, False), (words, ran.err)
            else:
                parser = main._Parser(allow_abbrev=False)
                main._command(words[0]).configure(parser)
                parser.parse_args(words[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]*[./][^)#\s]*)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []

"""The manual's examples run, and show what they say; its links lead somewhere.

`python` blocks run in one namespace for each page, `smp` blocks parse, and each `$ smoothppl` line
of a `console` block prints the lines under it, in which `...` stands for anything.
"""

import re
import shlex
import sys
from pathlib import Path

import pytest

import smoothppl as sp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def assert_prints(cli, command, lines):
    words = shlex.split(command, comments=True)
    assert words[0] == "smoothppl", "other commands belong in an `sh` block"
    words = [sys.executable if word in ("python", "python3") else word for word in words[1:]]
    answer = cli(*words)
    printed = " ".join((answer.err + answer.out).split())
    assert answer.status in (0, 1) or lines, printed
    for line in lines:
        pieces = [re.escape(" ".join(piece.split())) for piece in line.split("...")]
        assert re.search(".*?".join(pieces), printed), f"{command}\n{line}\nis not in\n{printed}"


@pytest.mark.filterwarnings("ignore::smoothppl.ProgramWarning")
@pages
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    namespace = {"__name__": "manual"}
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "smp":
            assert sp.check(sp.parse(code)).trace is not None
        elif language == "console":
            for example in re.split(r"(?m)^\$ ", code.replace("\\\n", ""))[1:]:
                command, *lines = example.splitlines()
                assert_prints(cli, command, lines)
    for name, test in namespace.items():
        if name.startswith("test_"):
            test()


@pages
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]

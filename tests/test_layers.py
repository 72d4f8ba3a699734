import ast
import collections
import graphlib
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import smoothppl

FILES = sorted(Path(smoothppl.__file__).parent.rglob("*.py"))
CORE = ("smoothppl.syntax", "smoothppl.typing_rules", "smoothppl.semantics")


def test_imports_follow_the_layers():
    script = (
        "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    )
    root = Path(__file__).parent.parent
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=root, capture_output=True, text=True
    )
    assert result.returncode == 0 and "1 kept" in result.stdout, result.stdout + result.stderr


def test_every_public_name_exists():
    assert all(getattr(smoothppl, name) is not None for name in smoothppl.__all__)


@pytest.fixture(scope="module")
def imports():
    """What each module imports, inside functions and for type checking too."""
    graph = grimp.build_graph("smoothppl", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_the_only_circle_of_imports_is_a_term_printing_itself(imports):
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports).prepare()
    of_terms = imports["smoothppl.syntax.terms"] - {"smoothppl.syntax.printer"}
    graphlib.TopologicalSorter(imports | {"smoothppl.syntax.terms": of_terms}).prepare()


def test_the_core_leaves_the_process_as_it_is(imports):
    assert [m for m in imports if m.startswith(CORE) and "smoothppl.stack" in imports[m]] == []


def test_the_name_of_a_file_or_a_public_class_is_used_once():
    # A subcommand's module has the subcommand's name.
    names = [path.stem for path in FILES if path.parent.name != "cli" and path.stem != "__init__"]
    for path in FILES:
        nodes = ast.parse(path.read_text(encoding="utf-8")).body
        names += [n.name for n in nodes if isinstance(n, ast.ClassDef) and n.name[0] != "_"]
    assert [name for name, count in collections.Counter(names).items() if count > 1] == []

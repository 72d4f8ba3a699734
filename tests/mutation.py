"""Mutation testing of `typing_rules` and `semantics`: `python tests/mutation.py [FILE...]`.

The mutants are mutmut's. Its own runner leaves out decorated functions and module-level tables,
which is where the rules are, so this one imports each mutant afresh in a forked process.
It prints the survivors. Mutants of an error's wording are left out.
"""

import ast
import importlib
import importlib.machinery
import itertools
import os
import re
import resource
import runpy
import signal
import sys
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORDING_ONLY = {"explanations.py", "rendering.py", "__init__.py"}
SECONDS = 20
TESTS = {
    "checker.py": ["typing_rules/test_checker.py"],
    "intervals.py": ["typing_rules/test_intervals.py"],
    "types.py": ["typing_rules/test_rules.py", "typing_rules/test_checker.py"],
    "systems.py": ["typing_rules/test_rules.py", "typing_rules/test_checker.py"],
    "typing_rules": ["typing_rules/test_rules.py"],
    "semantics": ["semantics/test_semantics.py"],
}


def mutants(path):
    """(line, description, source) for each mutant of the file."""
    from mutmut.mutation.file_mutation import create_mutations

    text = path.read_text()
    wording = {
        line
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Raise | ast.Return)
        and re.match(r"(raise|return) \w*(Error|Stuck|Invalid)", ast.unparse(node))
        for line in range(node.lineno, node.end_lineno + 1)
    }
    module, mutations, *_ = create_mutations(str(path), re.sub(r"(?m)^( *)@", r"\1#@", text))
    for mutation in mutations:
        line = mutation.source_span.start_line if mutation.source_span else 0
        if line not in wording:
            code = module.deep_replace(mutation.original_node, mutation.mutated_node).code
            source = re.sub(r"(?m)^( *)#@", r"\1@", code)
            pairs = zip(text.split("\n"), source.split("\n"), strict=False)
            changed = next((new for old, new in pairs if old != new), "")
            yield line, changed.strip(), source


def cases(files):
    """Each test of `files` with each row of its parameters, as pytest would run them."""
    for file in files:
        for name, test in runpy.run_path(str(ROOT / "tests" / file)).items():
            if name.startswith("test_"):
                marks = [mark.args for mark in getattr(test, "pytestmark", [])]
                axes = [
                    [
                        {names: row}
                        if isinstance(names, str)
                        else dict(zip(names, row, strict=True))
                        for row in rows
                    ]
                    for names, rows in marks
                ]
                for rows in itertools.product(*axes):
                    yield test, {key: value for row in rows for key, value in row.items()}


def killer(path, source, first):
    """The number of a case that fails when `path` holds `source`, or None. Tries `first` first."""
    reader, writer = os.pipe()
    if os.fork() == 0:
        number = -1
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
            resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
            loader, original = (
                importlib.machinery.SourceFileLoader,
                importlib.machinery.SourceFileLoader.get_code,
            )
            loader.get_code = lambda self, name: (
                compile(source, self.path, "exec")
                if Path(self.path) == path
                else original(self, name)
            )
            for name in [n for n in sys.modules if re.match(r"smoothppl(?!\.syntax)", n)]:
                del sys.modules[name]
            found = list(
                cases(TESTS.get(path.name) or TESTS[path.relative_to(ROOT / "smoothppl").parts[0]])
            )
            for number in dict.fromkeys([*first, *range(len(found))]):
                found[number][0](**found[number][1])
            os.write(writer, b"survived")
        except BaseException:
            os.write(writer, str(number).encode())
        os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        answer = pipe.read()
    os.wait()
    return None if answer == "survived" else int(answer or -1)


def main(names):
    os.chdir(ROOT)
    sys.path.insert(0, str(ROOT))
    warnings.simplefilter("ignore")
    for heavy in ("pytest", "scipy.stats", "mpmath", "autograd"):
        importlib.import_module(heavy)
    importlib.import_module("smoothppl").parse("0")
    paths = [
        p
        for folder in ("typing_rules", "semantics")
        for p in sorted((ROOT / "smoothppl" / folder).rglob("*.py"))
    ]
    for path in paths:
        if path.name in WORDING_ONLY or (names and path.name not in names):
            continue
        assert killer(path, path.read_text(), []) is None, (
            f"the tests of {path.name} fail unmutated"
        )
        recent, count, survivors = [], 0, 0
        for line, description, source in mutants(path):
            number, count = killer(path, source, recent), count + 1
            if number is None:
                survivors += 1
                print(f"  {path.name}:{line}: {description}", flush=True)
            elif number >= 0:
                recent.insert(0, number)
        print(f"{path.name}: {count} mutants, {survivors} survived", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

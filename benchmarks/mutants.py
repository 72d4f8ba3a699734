"""How many random one-line faults does a plain `validate` catch?

    python benchmarks/mutants.py --sample 1 [--count 200] [--only graph/analysis] [--jobs 2]

Mutants are drawn uniformly from every change that `changes` can make to `syntax`, `graph`,
`semantics` and the estimators. A mutant *changes a result* if it alters one of those in
`mutant_results.py`, which runs no claim. Only these are given to `validate`, and the figure is the
share that it catches: some claim does not come out as expected, or takes ten times as long. Mutants
with which the package cannot even be imported are counted apart, and are not in that figure.

To save time, a first run notes which claims and which results reach each mutated expression. The
others cannot differ, and are skipped. It needs `fork`, and so a POSIX system.
"""

import argparse
import ast
import builtins
import collections
import contextlib
import importlib.abc
import importlib.util
import multiprocessing.connection
import os
import random
import resource
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import mutant_results

PACKAGE = Path(__file__).resolve().parent.parent / "smoothppl"
FOLDERS = ("syntax", "graph", "semantics", "optimisation/estimators")

_PAIRS = [
    *((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitOr, ast.BitAnd), (ast.And, ast.Or)),
    *((ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot)),
    *((ast.In, ast.NotIn), ("min", "max"), ("all", "any"), ("low", "high"), ("exp", "log")),
    *(("below", "otherwise"), ("add", "mul"), ("positive", "negative")),
]
SWAPS = {a: b for pair in _PAIRS for a, b in (pair, pair[::-1])}
REVERSED = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}


def changes(node):
    """The expressions that may replace `node`."""

    def but(**fields):
        return type(node)(**{**dict(ast.iter_fields(node)), **fields})

    match node:
        case ast.BinOp(op=op) if type(op) in SWAPS:
            yield but(op=SWAPS[type(op)]())
        case ast.BoolOp(op=op, values=values):
            yield but(op=SWAPS[type(op)]())
            yield values[0] if len(values) == 2 else but(values=values[:-1])
        case ast.Compare(ops=[op, *rest]):
            yield from (but(ops=[t[type(op)](), *rest]) for t in (SWAPS, REVERSED) if type(op) in t)
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert(), operand=operand):
            yield operand
        case ast.IfExp(body=body, orelse=orelse):
            yield but(body=orelse, orelse=body)
        case ast.Constant(value=bool(value)):
            yield but(value=not value)
        case ast.Constant(value=int(value) | float(value)):
            yield but(value=value + 1)
        case ast.Constant(value=str(value)) if value in SWAPS:
            yield but(value=SWAPS[value])
        case ast.Name(id="min" | "max" | "all" | "any" as name, ctx=ast.Load()):
            yield but(id=SWAPS[name])
        case ast.Attribute(attr=name, ctx=ast.Load()) if name in SWAPS:
            yield but(attr=SWAPS[name])
        case ast.Call(func=ast.Name(id="abs"), args=[argument]):
            yield argument


def expressions(node):
    """All but those in types, patterns, assertions and the making of messages."""
    if isinstance(node, ast.expr):
        yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            skipped = ast.Raise | ast.Assert | ast.JoinedStr | ast.pattern
            is_code = field not in ("annotation", "returns", "decorator_list")
            if is_code and isinstance(child, ast.AST) and not isinstance(child, skipped):
                yield from expressions(child)


class Mutant(NamedTuple):
    path: Path
    place: int  # among the file's `expressions`
    change: int
    description: str


def all_mutants(only):
    for path in sorted(path for folder in FOLDERS for path in (PACKAGE / folder).rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        for place, old in enumerate(expressions(ast.parse(path.read_text()))):
            for change, new in enumerate(changes(old)):
                text = f"{name}:{old.lineno}: {ast.unparse(old)[:60]}  ->  {ast.unparse(new)[:60]}"
                if not only or any(part in name for part in only):
                    yield Mutant(path, place, change, text)


def import_afresh(edits):
    """From now on, `edits[path][place](expression)` stands for that expression of the package."""

    class Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
        def find_spec(self, name, path, target=None):
            stem = PACKAGE.parent.joinpath(*name.split("."))
            for file in edits.keys() & {stem.with_suffix(".py"), stem / "__init__.py"}:
                return importlib.util.spec_from_file_location(name, file, loader=self)
            return None

        def exec_module(self, module):
            tree, wanted = (
                ast.parse(Path(module.__file__).read_text()),
                edits[Path(module.__file__)],
            )
            chosen = {id(e): wanted[i] for i, e in enumerate(expressions(tree)) if i in wanted}

            class Editor(ast.NodeTransformer):
                def visit(self, node):
                    return chosen.get(id(node), lambda same: same)(self.generic_visit(node))

            tree = ast.fix_missing_locations(Editor().visit(tree))
            exec(compile(tree, module.__file__, "exec", dont_inherit=True), vars(module))

    for name in [name for name in sys.modules if name.partition(".")[0] == "smoothppl"]:
        del sys.modules[name]
    sys.meta_path[:] = [Finder(), *(f for f in sys.meta_path if type(f).__name__ != "Finder")]
    for path in edits:
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        importlib.import_module(".".join(parts).removesuffix(".__init__"))


def forked(work, items, jobs):
    """Yields each item with the last that `work(item, say)` said, in a process of its own."""
    waiting, running = list(items)[::-1], {}
    while waiting or running:
        while waiting and len(running) < jobs:
            (reader, writer), item = multiprocessing.Pipe(duplex=False), waiting.pop()
            if not (pid := os.fork()):
                resource.setrlimit(resource.RLIMIT_DATA, (4 * 2**30,) * 2)
                try:
                    work(item, writer.send)
                finally:
                    os._exit(0)
            writer.close()
            running[reader] = [item, None, pid]
        for reader in multiprocessing.connection.wait(list(running)):
            try:
                running[reader][1] = reader.recv()
            except EOFError:
                item, said, pid = running.pop(reader)
                os.waitpid(pid, 0)
                yield item, said


def allow(seconds):
    """The process is killed after that much more CPU time."""
    signal.setitimer(signal.ITIMER_PROF, seconds)


def holds(name, seed):
    """One claim of a plain `validate`, which is stopped before it shrinks a witness."""

    def stop(*_):
        raise KeyboardInterrupt

    return bool(importlib.import_module("smoothppl").validate(name, seed=seed, on_refuted=stop))


class Baseline(NamedTuple):
    result: object
    seconds: float
    reached: dict  # how often, by (path, place)


def baselines(mutants, tasks, seed, jobs):
    """What the right code gives, by claim and by task number; and what it reaches on import."""
    reached, sites = collections.Counter(), list({mutant[:2] for mutant in mutants})

    def note(number):
        reached[number] += 1

    def probe(number):
        call = ast.parse(f"__note__({number})", mode="eval").body
        return lambda node: ast.BoolOp(ast.Or(), [call, node])

    builtins.__note__, edits = note, collections.defaultdict(dict)
    for number, (path, place) in enumerate(sites):
        edits[path][place] = probe(number)
    import_afresh(dict(edits))
    names = list(importlib.import_module("smoothppl.properties.catalogue").claims())
    on_import = {sites[number] for number in reached}

    def measure(keys, say):
        found = {}
        for key in keys:
            reached.clear()
            start = time.process_time()
            result = holds(key, seed) if key in names else mutant_results.result(tasks[key])
            counts = {sites[number]: count for number, count in reached.items()}
            found[key] = Baseline(result, time.process_time() - start, counts)
        say(found)

    # A process for each claim, so that no cache that another has filled hides what it reaches.
    groups = [range(len(tasks)), *([name] for name in names)]
    found = {key: x for _, some in forked(measure, groups, jobs) for key, x in some.items()}
    if failing := [name for name in names if not found[name].result]:
        raise SystemExit(f"with no mutant, these claims fail already: {failing}")
    return found, on_import


def judge(mutant, say, tasks, known, on_import, seed, changed=None):
    """Before each step, says what the outcome is if the process dies in it."""
    site = mutant[:2]

    def reaching(kind):
        keys = [key for key in known if isinstance(key, kind)]
        keys = [key for key in keys if site in known[key].reached or site in on_import]
        return sorted(
            keys, key=lambda k: -(known[k].reached.get(site, 0) ** 0.5) / known[k].seconds
        )

    say(("import", ""))
    allow(20)
    replacement = {mutant.place: lambda old: list(changes(old))[mutant.change]}
    import_afresh({mutant.path: replacement})
    importlib.import_module("smoothppl.interpreter.loading")
    for number in reaching(int) if changed is None else ():
        say(("dies", number))
        allow(3 + 10 * known[number].seconds)
        if not mutant_results.same(known[number].result, mutant_results.result(tasks[number])):
            changed = number
            break
    if changed is None:
        return say(("same", ""))
    for name in reaching(str):
        say(("caught", f"{name}, which hangs or crashes"))
        allow(5 + 10 * known[name].seconds)
        if not holds(name, seed):
            return say(("caught", name))
    return say(("SURVIVED", changed))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sample", type=int, required=True, help="the seed of the sample")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--only", nargs="*", default=[], help="parts of the files' paths")
    parser.add_argument("--seed", type=int, default=0, help="validate's")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    population = list(all_mutants(arguments.only))
    mutants = random.Random(arguments.sample).sample(population, arguments.count)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run(mutants, len(population), arguments.seed, arguments.jobs)


def run(mutants, population, seed, jobs):
    import hypothesis

    hypothesis.settings.register_profile("mutants", database=None)
    hypothesis.settings.load_profile("mutants")
    tasks = mutant_results.tasks()
    for name in ("agreement", "gradients", "native-code"):  # loads the libraries, once for all
        importlib.import_module("smoothppl").validate(name, examples=20, seed=seed)
    known, on_import = baselines(mutants, tasks, seed, jobs)
    for kind, what in ((str, "claims"), (int, "results")):
        times = [x.seconds for key, x in known.items() if isinstance(key, kind)]
        print(f"{len(times)} {what} take {sum(times):.0f} CPU seconds", flush=True)
    print(", ".join(f"{key} {x.seconds:.1f}" for key, x in known.items() if isinstance(key, str)))

    def work(mutant, say):
        judge(mutant, say, tasks, known, on_import, seed)

    def after_death(item, say):  # it hangs or crashes on a result, which is a change
        mutant, number = item
        judge(mutant, say, tasks, known, on_import, seed, changed=number)

    counts, dead = collections.Counter(), []

    def report(mutant, outcome, detail):
        counts[outcome] += 1
        if outcome == "SURVIVED":
            action, text, *_ = tasks[detail]
            detail = f"changes `{action}` of {' '.join(text.split())[-100:]}"
        print(f"{outcome:8} {mutant.description}   {detail}", flush=True)

    for mutant, (outcome, detail) in forked(work, mutants, jobs):
        if outcome == "dies":
            dead.append((mutant, detail))
        else:
            report(mutant, outcome, detail)
    for (mutant, _), said in forked(after_death, dead, jobs):
        report(mutant, *said)
    changing = counts["caught"] + counts["SURVIVED"]
    print(
        f"\nOf {len(mutants)} mutants drawn from {population:,}, {counts['import']} break an "
        f"import and {counts['same']} change no result.\nvalidate catches {counts['caught']} "
        f"of the other {changing}: {counts['caught'] / max(changing, 1):.1%}"
    )


if __name__ == "__main__":
    main()

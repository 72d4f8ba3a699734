"""Derivations as LaTeX for the `proof` package, in named parts that each fit a page.

TeX cannot break a proof tree, so we estimate the width of everything that we write. A premise that
would make its tree too wide or too tall becomes a part Dₙ, and a long type or trace a τₙ or a Σₙ.
"""

import re
import unicodedata
from collections import Counter
from itertools import groupby
from typing import NamedTuple

from smoothppl.syntax.printer import show_term
from smoothppl.typing_rules.derivations import Derivation, shortened
from smoothppl.typing_rules.types import Arrow, Base, Safety, Trace, Type

# Widths are in points, of 8-point type. A line of LaTeX's `article` class has 345.
_TREE, _JUDGEMENT, _TYPE, _SHORTEST_TERM = 305, 255, 105, 85
_LETTER, _SCRIPT_LETTER, _RELATION, _BETWEEN_PREMISES = 4.3, 4.0, 10, 9
_ROWS = 14
_OPENING = r"""% needs \usepackage{proof}
{\fontsize{8}{10}\selectfont\frenchspacing\abovedisplayshortskip=8pt"""

# The letters that LaTeX has a command for, and knows by their Unicode names.
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"


class _Box(NamedTuple):
    """A formula. If it is a tree, its conclusion is `left` and `right` from its edges."""

    tex: str
    width: float
    left: float = 0
    right: float = 0
    rows: int = 1


def as_latex(derivation: Derivation) -> str:
    """One display for each part, each before its first use. The last is the whole derivation."""
    page = _Page()
    path: list[tuple[Derivation, list[_Box]]] = []  # from the root, with the premises set so far

    def finish_to(depth: int) -> _Box:
        while True:
            step, premises = path.pop()
            tree = page.tree(step, premises, path[-1][0].binding if path else None)
            if path:
                path[-1][1].append(tree)
            if len(path) == depth:
                return tree

    for depth, step in derivation.steps():
        if depth < len(path):
            finish_to(depth)
        path.append((step, []))
    whole = finish_to(0)
    displays = "\n".join(f"\\[\n{formula}\n\\]" for formula in [*page.definitions, whole.tex])
    return f"{_OPENING}\n{displays}\n\\par}}"


class _Page:
    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names: dict[object, _Box] = {}
        self._counts: Counter[str] = Counter()
        self._types: dict[int, _Box] = {}  # by `id`, as types share their parts

    def tree(
        self, step: Derivation, premises: list[_Box], binding: tuple[str, Type] | None
    ) -> _Box:
        """`binding` is what the rule below adds to Γ."""
        conclusion = self._judgement(step, binding)
        while True:
            tree = _inference(step.rule, conclusion, premises)
            trees = [i for i, premise in enumerate(premises) if premise.rows > 1]
            if not trees or (tree.width <= _TREE and tree.rows <= _ROWS):
                return tree
            too_wide = tree.width > _TREE
            i = max(trees, key=lambda i: premises[i].width if too_wide else premises[i].rows)
            premises[i] = self._named(r"\mathcal{D}", premises[i])

    def _judgement(self, step: Derivation, binding: tuple[str, Type] | None) -> _Box:
        """The term is cut short to the room that is left; the premises show the rest of it."""
        context = _Box(r"\Gamma", 6)
        if binding:
            name, argument = (
                _code(binding[0], 12 * _LETTER),
                self._at_most(self._type(binding[1]), 50),
            )
            context = _joined(_Box(r"\Gamma,", 10), name, ":", argument)
        before = _joined(context, r"\mid", self._trace(step.trace), r"\vdash")
        text, room = show_term(step.term), _JUDGEMENT - before.width - _RELATION
        least = _code(text, _SHORTEST_TERM).width
        type_ = self._at_most(self._type(step.type), room - least)
        return _joined(before, _code(text, max(room - type_.width, least)), ":", type_)

    def _type(self, whole: Type) -> _Box:
        waiting = [whole]
        while waiting:
            type_ = waiting[-1]
            if isinstance(type_, Base):
                self._types[id(type_)] = _base(type_)
            elif new := [t for t in (type_.argument, type_.result) if id(t) not in self._types]:
                waiting += new
                continue
            else:
                self._types[id(type_)] = self._arrow(type_)
            waiting.pop()
        return self._types[id(whole)]

    def _arrow(self, arrow: Arrow[Base]) -> _Box:
        argument, result = (self._types[id(t)] for t in (arrow.argument, arrow.result))
        left = self._at_most(argument, _TYPE)
        if left is argument and isinstance(arrow.argument, Arrow):
            left = _Box(f"({left.tex})", left.width + 7)
        if arrow.trace:
            left = _joined(left, r"\bullet", self._trace(arrow.trace))
        return _joined(left, _Box(r"\to", 14), self._at_most(result, _TREE - 14 - left.width))

    def _trace(self, trace: Trace) -> _Box:
        runs = [(name, len(list(run))) for name, run in groupby(map(str, trace))]
        shown = ", ".join(name if count == 1 else f"{count} × {name}" for name, count in runs)
        text = f"[{shortened(shown)}]"
        box = _Box(rf"\mathrm{{{text}}}".replace("×", r"\times"), _LETTER * len(text))
        return box if len(text) <= 16 else self._named(r"\Sigma", box, shown)

    def _at_most(self, type_: _Box, width: float) -> _Box:
        return type_ if type_.width <= max(width, 25) else self._named(r"\tau", type_)

    def _named(self, letter: str, box: _Box, key: object = None) -> _Box:
        """A name for `box`, which is defined the first time that it is needed."""
        if (key := key or box.tex) not in self._names:
            self._counts[letter] += 1
            number = str(self._counts[letter])
            self._names[key] = name = _Box(
                f"{letter}_{{{number}}}", 8 + _SCRIPT_LETTER * len(number)
            )
            self.definitions.append(f"{name.tex} = {box.tex}")
        return self._names[key]


def _inference(rule: str, conclusion: _Box, premises: list[_Box]) -> _Box:
    """As `proof` sets it: the conclusion is centred under those of the premises."""
    above = sum(p.width for p in premises) + _BETWEEN_PREMISES * max(len(premises) - 1, 0)
    left, right = (premises[0].left, premises[-1].right) if premises else (0, 0)
    line = above - left - right
    overhang = (conclusion.width - line) / 2
    label = 5 + _LETTER * len(rule)
    left, right = max(left, overhang), max(right, max(overhang, 0) + label)
    tex = " &\n".join(premise.tex for premise in premises)
    return _Box(
        rf"\infer[\mathrm{{{rule}}}]{{{conclusion.tex}}}{{{tex}}}",
        left + line + right,
        left - overhang,
        right - overhang,
        1 + max((premise.rows for premise in premises), default=1),
    )


def _joined(*pieces: _Box | str) -> _Box:
    """Side by side. A string is a sign, such as `:`."""
    boxes = [_Box(piece, _RELATION) if isinstance(piece, str) else piece for piece in pieces]
    return _Box(" ".join(box.tex for box in boxes), sum(box.width for box in boxes))


def _code(text: str, room: float) -> _Box:
    """`text` in typewriter type, cut short if it is wider than `room`."""
    letters = [_letter(character) for character in text[: int(room / _LETTER) + 1]]
    if sum(letter.width for letter in letters) > room:
        while letters and sum(letter.width for letter in letters) > room - 4 * _LETTER:
            letters.pop()
        letters += map(_letter, " ...")
    tex = "".join(letter.tex for letter in letters)
    return _Box(rf"\texttt{{{tex}}}", sum(letter.width for letter in letters))


def _letter(character: str) -> _Box:
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1]
        return _Box(rf"\ensuremath{{\{name.title() if character.isupper() else name.lower()}}}", 7)
    if re.fullmatch(r"[A-Za-z0-9 ().,+*/=-]", character):
        return _Box(character, _LETTER)
    if character.isascii():
        return _Box(rf"\symbol{{{ord(character)}}}", _LETTER)
    code = f"U+{ord(character):04X}"
    return _Box(code, _LETTER * len(code))


def _base(type_: Base) -> _Box:
    tex, below = ("R_{>0}", 11) if type_.positive else ("R", 0)
    if type_.annotation is None:
        return _Box(tex, 7 + below)
    text = above = str(type_.annotation)
    if isinstance(type_.annotation, Safety):
        samples = re.sub(r"s(\d+)", r"s_{\1}", text[3:-1]).replace("…", r"\dots")
        above = rf"\mathbf{{{text[0]}}},\{{{samples}\}}"
    return _Box(f"{tex}^{{({above})}}", 7 + _SCRIPT_LETTER * (len(text) + 2 + 2 * ("…" in text)))

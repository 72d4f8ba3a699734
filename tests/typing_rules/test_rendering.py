import inspect
import re
import shutil
import subprocess
import sys

import pytest

import smoothppl as sp
from smoothppl.interpreter.loading import examples
from smoothppl.typing_rules.rendering import as_latex

MODELS = ("cheating", "coal", "influenza", "temperature", "textmsg", "xornet")


def test_text():
    assert str(sp.check(sp.parse("(fun x -> x) (sample normal)")).sgd.derivation).split("\n") == [
        "app: [normal] ⊢ let x = sample normal in x : real^(0)",
        "  lam: [] ⊢ fun x -> x : real^(0) → real^(0)   with x : real^(0)",
        "    var: [] ⊢ x : real^(0)",
        "  sample: [normal] ⊢ sample normal : real^(0)",
    ]


def test_latex_escapes_names():
    latex = as_latex(sp.check(sp.parse("let θ_é = sample normal in θ_é")).unif.derivation)
    assert latex.isascii() and latex.count(r"\infer[") == 4
    assert (
        r"\Gamma, \texttt{\ensuremath{\theta}\symbol{95}U+00E9} : R^{(\mathbf{t},\{s_{1}\})}"
        in latex
    )


def test_a_derivation_too_large_to_show_is_refused():
    with pytest.raises(sp.LimitError):
        str(sp.check(sp.parse("sum i in 0..6000 of 1")).basic.derivation)


def test_a_deep_derivation_prints_within_the_usual_recursion_limit():
    text = "(" + "".join(f"fun x{i} -> " for i in range(150)) + "1)" + " 1" * 150
    derivation = sp.check(sp.parse(text)).basic.derivation
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + 60)
    try:
        lines, latex = str(derivation).split("\n"), as_latex(derivation)
    finally:
        sys.setrecursionlimit(limit)
    assert len(lines) == len(derivation.steps()) > 450 and latex.count(r"\mathrm{lam}") == 150


def test_each_name_in_latex_is_defined_once_and_before_its_use():
    latex = as_latex(sp.check(sp.load("elbo")).unif.derivation)
    defined = []
    for display in re.findall(r"(?s)\\\[\n(.*?)\n\\\]", latex):
        names = re.findall(r"\\(?:mathcal{D}|tau|Sigma)_{\d+}", display)
        is_definition = not display.startswith(r"\infer")
        assert set(names[is_definition:]) <= set(defined)
        defined += names[:is_definition]
    assert len(defined) == len(set(defined)) > 10 and not is_definition


WIDE = [
    "let a_very_long_name_for_a_sample_indeed = sample normal in let ψυχή = 1 in ψυχή",
    "(fun f -> f (fun g -> g (sample cauchy) (sample logistic))) (fun h -> h (fun x y -> x * y))",
    "sum i in 0..12 of (sample normal * sample exponential + sample logistic)",
]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_small_example_fits_the_page_in_every_system(tmp_path):
    programs = [sp.load(name) for name in examples() if name not in MODELS]
    reports = map(sp.check, [*programs, *map(sp.parse, WIDE)])
    parts = {as_latex(v.derivation): 0 for r in reports for v in r.systems.values() if v.ok}
    opening = r"\documentclass{article}\usepackage{proof}\begin{document}"
    (tmp_path / "all.tex").write_text("\n\\newpage\n".join([opening, *parts, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    if "File `proof.sty' not found" in done.stdout:
        pytest.skip("needs the LaTeX package `proof`")
    assert done.returncode == 0 and len(parts) > 25, done.stdout[-2000:]
    assert not re.findall("Overfull.*", done.stdout)

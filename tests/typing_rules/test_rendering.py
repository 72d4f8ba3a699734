import pytest

import smoothppl as sp
from smoothppl.typing_rules.rendering import as_latex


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

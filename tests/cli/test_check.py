"""`check` gives one verdict, in plain words, and says nothing that is untrue of the program."""

import pytest

import smoothppl as sp

DEFINED_BUT_UNTYPED = "param t : real = 1; let z = sample normal(t, 1) in log(1 + z * z)"


def test_the_answer_comes_first_and_the_reasons_need_a_flag(cli):
    short, long = cli("check", "elbo").out, cli("check", "elbo", "--verbose").out
    assert short.startswith("The program has every guarantee.") and "derivatives" not in short
    assert long.startswith("The program has every guarantee.") and "derivatives  shown" in long
    assert cli("check", "cancelling_guard").out.startswith(
        "The program runs, but with no guarantee of uniform convergence."
    )
    assert cli("check", "-e", "1 2").out.startswith("The program is ill-typed")


@pytest.mark.parametrize("flags", [[], ["--verbose"], ["--system", "unif"], ["--json"]])
def test_a_guard_that_the_analysis_shows_non_zero_is_not_said_to_be_zero(cli, flags):
    printed = cli("check", "biased", *flags).out
    assert "may be zero" not in printed and "no guarantee of" not in printed
    assert "with positive probability" in cli("check", "cancelling_guard", *flags).out


@pytest.mark.parametrize(
    "command", [["check"], ["check", "--json"], ["eval"], ["expect"], ["optimise", "--steps", 5]]
)
def test_no_command_denies_the_totality_that_the_analysis_shows(cli, command):
    answer = cli(*command, "-e", DEFINED_BUT_UNTYPED)
    assert "no guarantee of totality" not in answer.out + answer.err and answer.out


@pytest.mark.parametrize("rows", [3, 300])
def test_a_guard_on_data_that_is_zero_in_some_rows(rows):
    text = "param p : real; sum i in 0..len y of if y[i] > 0 then p else -p"
    printed = str(sp.check(sp.parse(text, data={"y": [0, 1, 1] * (rows // 3)})))
    assert "exactly 0 in some rows" in printed and "drop the `if`" not in printed


@pytest.mark.parametrize(
    ("conditional", "jumps"),
    [
        ("if z < 1 then z else 1", False),
        ("if z < 1 then z * z else 2 * z - 1", False),
        ("if z < 1 then z else 2", True),
    ],
)
def test_only_a_conditional_that_jumps_is_said_to_bias_the_gradient(conditional, jumps):
    printed = str(sp.check(sp.parse(f"param t : real; let z = t + sample normal in {conditional}")))
    assert ("jump" in printed) == ("may be biased" in printed) == jumps


@pytest.mark.parametrize("text", [DEFINED_BUT_UNTYPED, "exp ((sample normal)^2)"])
def test_a_program_with_no_conditional_is_not_told_about_smoothing(cli, text):
    printed = cli("check", "-e", text, "--verbose").out
    assert not any(word in printed for word in ("smooth", "η", "uniform", "guard"))


def test_a_rejection_is_false():
    report = sp.check(sp.load("densities"))
    assert report and report.sgd and not report.poly
    assert sp.check(sp.parse(DEFINED_BUT_UNTYPED)) and not sp.check(sp.parse("log (sample normal)"))
    assert not sp.check(sp.parse("1 2"))

import pytest

from smoothppl.properties import catalogue

OWN = """
from smoothppl.properties import claim, held, refuted, typed_cases

@claim("few-draws", "It draws at most five times.", cases=typed_cases(), examples=10)
def few_draws(case):
    return held() if len(case.trace) <= 5 else refuted("more")

@claim("no-draws", "It never draws.", cases=typed_cases(size=5))
def no_draws(case):
    return refuted("it draws") if case.trace else held()
"""


@pytest.mark.parametrize(("driver", "name"), [("hypothesis", "Hypothesis"), ("seeded", "seeded")])
def test_the_answer_comes_first_and_the_details_on_request(cli, driver, name):
    words = "validate", "agreement", "--examples", 20, "--jobs", 1, "--driver", driver
    answer = cli(*words)
    assert answer.status == 0
    assert answer.out.startswith("All is well")
    assert "agreement  held on 20 cases" in answer.out and name in answer.out
    assert "higher order" not in answer.out and "refuted" not in answer.out
    assert "higher order" in cli(*words, "--details").out
    assert cli(*words, "--json").json["claims"][0]["driver"] == driver


def test_the_claims_in_a_file_are_run_and_replay(cli, tmp_path):
    (path := tmp_path / "my claims.py").write_text(OWN)
    answer = cli("validate", path, "--seed", 0, "--json")
    few, none = answer.json["claims"]
    assert (answer.status, few["status"], none["status"]) == (1, "held", "refuted")
    assert none["witness"]["source"].startswith("sample normal\n")
    assert f"validate '{path}::no-draws' --seed 0" in none["witness"]["replay"]
    assert cli("validate", f"{path}::no-draws", "--seed", 0, "--json").json["claims"] == [none]


@pytest.mark.parametrize(
    ("text", "words"),
    [(None, "no file"), ("x = 1", "no claim"), ("\nx = (", "own.py:2"), ("\n\n1 / 0", "own.py:3")],
)
def test_a_file_that_cannot_be_used_is_an_error(cli, tmp_path, text, words):
    if text:
        (tmp_path / "own.py").write_text(text)
    answer = cli("validate", tmp_path / "own.py")
    assert answer.status == 2
    assert words in answer.err


def test_each_folder_is_a_group_and_numerical_still_has_what_was_split_from_it(cli):
    def names(group):
        return {row["name"] for row in cli("validate", "--list", group, "--json").json["claims"]}

    assert not catalogue.groups().keys() & catalogue.claims().keys()
    assert all(names(group) >= set(claims) for group, claims in catalogue.groups().items())
    assert names("numerical") >= {"gradients", "soundness", "positive-lower-bound", "moments"}
    assert all(name.endswith("-as-printed") for name in names("errata"))


def test_an_erratum_is_refuted_as_expected(cli):
    answer = cli("validate", "totality-as-printed", "--jobs", 1, "--json")
    (row,) = answer.json["claims"]
    assert answer.status == 0
    assert (row["status"], row["expected"], row["cases"]) == ("refuted", "refuted", 1)
    assert "(+)" in row["witness"]["source"]


def test_the_list_places_every_claim(cli):
    rows = cli("validate", "--list", "--json").json["claims"]
    assert {row["name"] for row in rows} == set(catalogue.claims())
    assert all(row["statement"] for row in rows)
    assert "Lemma 1" in cli("validate", "--list", "trace-uniqueness").out


def test_a_fault_is_reported_with_its_witness_and_one_that_survives_exits_1(cli):
    answer = cli("validate", "--faults", "poly-has-exp", "--seed", 0, "--jobs", 1)
    assert answer.status == 0
    assert "exp" in answer.out and "# replay: smoothppl validate --faults" in answer.out
    missed = cli("validate", "--faults", "poly-has-exp", "round-trip", "--examples", 5, "--json")
    assert (missed.status, missed.json["faults"][0]["caught_by"]) == (1, None)


def test_a_misspelt_claim_gets_a_suggestion(cli):
    answer = cli("validate", "agrement")
    assert answer.status == 2
    assert "`agreement`" in answer.err

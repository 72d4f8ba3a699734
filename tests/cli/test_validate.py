from smoothppl.properties import catalogue


def test_the_table_has_counts_and_shares(cli):
    answer = cli("validate", "agreement", "--examples", 20, "--seed", 0, "--jobs", 1)
    assert answer.status == 0
    assert "agreement held 20 0 0 2 of 2" in " ".join(answer.out.split())
    assert "higher order" in answer.out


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

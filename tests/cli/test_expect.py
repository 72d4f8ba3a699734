import mpmath as mp


def test_json(cli):
    answer = cli("expect", "biased", "--param", "theta=0.3", "--json")
    assert answer.status == 0
    assert abs(answer.json["value"] - (mp.ncdf(0.3) - 0.045)) <= answer.json["error"] < 1e-8


def test_text_shows_the_error_and_the_method(cli):
    assert cli("expect", "-e", "sample gamma(2.5)").out == "2.5 ± 2.5e-14 (quadrature)\n"
    sampled = cli("expect", "biased", "--eta", 0.1, "--samples", "1e4", "--seed", 3).out
    assert "(standard error of 10,000 samples, seed 3)" in sampled


def test_no_mean(cli):
    answer = cli("expect", "infinite_mean", "--json")
    assert answer.status == 1
    assert "value" not in answer.json
    assert "seems not to exist" in answer.err


def test_unusable_input(cli):
    assert cli("expect", "elbo", "--eta", "-1").status == 2
    assert cli("expect", "elbo", "--samples", "nan").status == 2

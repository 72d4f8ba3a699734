"""Running claims: witnesses, replays, workers, and what is kept when a run is cut short."""

import copy
import itertools
import multiprocessing
import pickle
import subprocess
import sys

import pytest
from hypothesis import settings
from hypothesis.database import InMemoryExampleDatabase

import smoothppl as sp
from smoothppl.properties import Control, claim, held, inconclusive, refuted, typed_cases
from smoothppl.properties.runner import hypothesis_driver, seeded_driver, trials
from smoothppl.syntax.terms import If, subterms

QUICK = ("checker", "compilation")
SEEDED = {"examples": 200, "seed": 1, "driver": "seeded"}
both_drivers = pytest.mark.parametrize("driver", ["hypothesis", "seeded"])


def conjecture(check, **options):
    return claim("conjecture", "", cases=typed_cases("unif"), **options)(check)


def has_no_conditional(case):
    found = any(isinstance(term, If) for term in subterms(case.term))
    return refuted("it has one") if found else held()


@both_drivers
def test_a_refutation_is_shrunk_within_the_type_and_replays(driver):
    false = conjecture(has_no_conditional)
    (result,) = sp.validate(false, seed=0, driver=driver).claims
    assert (result.status, result.driver, bool(result)) == ("refuted", driver, False)
    assert result.witness.size <= 6
    assert sp.check(sp.parse(result.witness.source)).unif.ok
    again = eval(result.witness.replay, {"smoothppl": sp, "CLAIM": false})
    assert again.claims[0].witness == result.witness


@pytest.mark.parametrize("module", [hypothesis_driver, seeded_driver])
def test_the_witness_is_kept_when_shrinking_is_interrupted(monkeypatch, module):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(module, "shrink", interrupt)
    driver = "seeded" if module is seeded_driver else "hypothesis"
    found = sp.validate(conjecture(has_no_conditional), seed=0, driver=driver)
    assert found.stopped == "interrupted"
    assert "if" in found.claims[0].witness.source


def test_a_stored_failure_is_tried_first_and_only_for_its_own_claim():
    def numbers(name, tried):
        def check(number):
            tried.append(number)
            return refuted("large") if number >= 90 else held()

        return claim(name, "", cases=lambda choices: choices.below(100))(check)

    settings.register_profile("stored", derandomize=False, database=InMemoryExampleDatabase())
    settings.load_profile("stored")
    try:
        first, second, other = [], [], []
        assert sp.validate(numbers("a", first), seed=0).claims[0].witness.source == "90"
        assert not sp.validate(numbers("a", second), seed=1)
        assert not sp.validate(numbers("b", other), seed=1)
    finally:
        settings.load_profile("seeded")
    assert (first[0], second[0], other[0]) == (0, 90, 0)


@both_drivers
def test_witnesses_come_first_and_in_order(driver):
    tried = []
    witnesses = ["2", "if 0 < 0 then 1 else 2", "3"]
    false = conjecture(lambda c: tried.append(c) or has_no_conditional(c), witnesses=witnesses)
    (result,) = sp.validate(false, seed=0, driver=driver).claims
    assert (result.held, result.refuted, str(tried[0].term)) == (1, 1, "2")
    assert result.witness.replay.endswith("case=1)")


def test_a_gap_steers_hypothesis_to_a_rare_failure():
    def near_a_point(steers):
        def check(number):
            distance = abs(number - 654_321)
            return refuted("near") if distance < 20 else held(-distance if steers else None)

        return claim("point", "", cases=lambda c: c.below(10**6), examples=500)(check)

    assert not sp.validate(near_a_point(steers=True), seed=0)
    assert sp.validate(near_a_point(steers=False), seed=0)  # by chance, on 98% of seeds


@both_drivers
@pytest.mark.parametrize("witnesses", [[], ["1", "2", "3"]])
def test_a_claim_that_fails_only_on_its_third_call_is_flaky(driver, witnesses):
    calls = itertools.count(1)
    third = conjecture(lambda _: refuted("3") if next(calls) == 3 else held(), witnesses=witnesses)
    found = sp.validate(third, seed=0, driver=driver)
    assert (found.claims[0].status, found.claims[0].witness.reason) == ("flaky", "3")
    assert not found
    assert "FLAKY" in str(found)


@both_drivers
def test_a_recipe_that_raises_is_a_failure_and_no_traceback(driver):
    broken = claim("broken", "", cases=lambda choices: choices.nested(lambda _: 1 / 0))(held)
    (result,) = sp.validate(broken, seed=0, driver=driver).claims
    assert result.witness.crashed
    assert "ZeroDivisionError" in result.witness.reason


def test_a_recipe_with_few_cases_has_each_counted_once():
    few = claim("few", "", cases=lambda choices: choices.below(3))(lambda _: held())
    assert sp.validate(few, seed=0).claims[0].held == 3


def test_a_result_is_false_if_no_case_ran():
    found = sp.validate(claim("empty", "")(lambda _: held()))
    assert not found
    assert "no case ran" in repr(found)


def test_a_result_survives_pickle_and_deepcopy():
    found = sp.validate("checker", "totality-as-printed", examples=3, seed=0)
    assert found
    assert pickle.loads(pickle.dumps(found)) == copy.deepcopy(found) == found


@pytest.mark.parametrize(
    ("check", "controls", "status"),
    [
        (lambda case: held(), [], "held"),
        (lambda case: inconclusive("too wide"), [], "inconclusive"),
        (lambda case: held(), [Control("it cannot fail", "1")], "inconclusive"),
        (lambda case: held(), [Control("a crash", "1", lambda case: 1 / 0)], "inconclusive"),
        (lambda case: 1 / 0, [], "refuted"),
    ],
)
def test_only_a_decided_test_that_can_fail_holds(check, controls, status):
    found = sp.validate(conjecture(check, controls=controls), examples=3, seed=0)
    assert (found.claims[0].status, found.ok) == (status, status == "held")


@pytest.fixture(scope="module")
def alone():
    return sp.validate(QUICK, **SEEDED)


def test_the_result_depends_on_the_seed_alone_even_in_a_script_with_no_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import smoothppl as sp\nprint('top')\n"
        f"print(sp.validate({QUICK}, examples=40, seed=1, jobs=2).as_json())"
    )
    out = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    here = sp.validate(QUICK, examples=40, seed=1)
    assert here
    assert out.stdout == f"top\n{here.as_json()}\n"
    assert sp.validate(QUICK, examples=40, seed=2).claims != here.claims


def test_a_lost_worker_loses_no_case(alone):
    others, killed = set(multiprocessing.active_children()), []

    def kill_one(done, total, name):
        if not killed:
            killed.append((set(multiprocessing.active_children()) - others).pop())
            killed[0].kill()

    assert sp.validate(QUICK, **SEEDED, jobs=2, progress=kill_one) == alone
    assert killed


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_the_counts_so_far(jobs):
    def interrupt(done, total, name):
        if done >= 200:
            raise KeyboardInterrupt

    found = sp.validate("checker", examples=10**6, seed=0, jobs=jobs, progress=interrupt)
    assert (found.stopped, found.ok) == ("interrupted", False)
    assert 200 <= found.claims[0].held <= 1200


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster:
        yield cluster


def test_a_cluster_that_loses_a_worker_gives_the_same_result(alone, cluster):
    lost = []

    def lose_one(done, total, name):
        if not lost:
            lost.append(next(iter(cluster.workers.values())))
            lost[0].process.process._process.kill()

    address = cluster.scheduler_address
    assert sp.validate(QUICK, examples=200, seed=1, scheduler=address, progress=lose_one) == alone
    assert lost


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(sp, "__version__", "0.0.1")
    with pytest.raises(sp.InputError, match=r"but this is version 0\.0\.1"):
        sp.validate("checker", examples=1, scheduler=cluster.scheduler_address)


@pytest.mark.parametrize("in_a_thread", [False, True], ids=["main thread", "as on Dask"])
def test_a_check_that_hangs_is_stopped(monkeypatch, in_a_thread):
    from concurrent.futures import ThreadPoolExecutor

    def hang():
        while True:
            pass

    monkeypatch.setattr(trials, "STRUCTURAL_SECONDS", 0.05)
    with ThreadPoolExecutor() as pool:
        given = trials.outcome, conjecture(held), hang
        found = pool.submit(*given).result() if in_a_thread else given[0](*given[1:])
    assert found[:3] == ("refuted", "no answer after 0.05 s", True)

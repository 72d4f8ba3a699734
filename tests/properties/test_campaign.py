"""Running claims: witnesses, replays, workers, and what is kept when a run is cut short."""

import multiprocessing

import pytest

import smoothppl as sp
from smoothppl.properties import Control, claim, held, inconclusive, refuted, typed_cases
from smoothppl.properties.runner import seeded_driver
from smoothppl.syntax.terms import If, subterms

QUICK = ("checker", "compilation")


def conjecture(check, **options):
    return claim("conjecture", "", cases=typed_cases("unif"), **options)(check)


def has_no_conditional(case):
    found = any(isinstance(term, If) for term in subterms(case.term))
    return refuted("it has one") if found else held()


def test_a_refutation_is_shrunk_within_the_type_and_replays():
    false = conjecture(has_no_conditional)
    (result,) = sp.validate(false, seed=0).claims
    assert (result.status, result.ok) == ("refuted", False)
    assert result.witness.size <= 6
    assert sp.check(sp.parse(result.witness.source)).unif.ok
    assert result.witness.replay.endswith(f"seed=0, case={result.cases - 1})")
    assert sp.validate(false, seed=0, case=result.cases - 1).claims[0].witness == result.witness


def test_the_witness_is_kept_when_shrinking_is_interrupted(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(seeded_driver, "shrinking", interrupt)
    found = sp.validate(conjecture(has_no_conditional), seed=0)
    assert found.stopped == "interrupted"
    assert "if" in found.claims[0].witness.source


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
    return sp.validate(QUICK, examples=400, seed=1)


def test_the_result_depends_on_the_seed_alone(alone):
    assert sp.validate(QUICK, examples=400, seed=1, jobs=3) == alone
    assert sp.validate(QUICK, examples=400, seed=2).claims != alone.claims


def test_a_lost_worker_loses_no_case(alone):
    others, killed = set(multiprocessing.active_children()), []

    def kill_one(done, total, name):
        if not killed:
            killed.append((set(multiprocessing.active_children()) - others).pop())
            killed[0].kill()

    assert sp.validate(QUICK, examples=400, seed=1, jobs=2, progress=kill_one) == alone
    assert killed


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_the_counts_so_far(jobs):
    def interrupt(done, total, name):
        if done >= 200:
            raise KeyboardInterrupt

    found = sp.validate("checker", examples=10**6, seed=0, jobs=jobs, progress=interrupt)
    assert (found.stopped, found.ok) == ("interrupted", False)
    assert 200 <= found.claims[0].held < 1000


def test_a_cluster_that_loses_a_worker_gives_the_same_result(alone):
    from distributed import LocalCluster

    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster:
        lost = []

        def lose_one(done, total, name):
            if not lost:
                lost.append(next(iter(cluster.workers.values())))
                lost[0].process.process._process.kill()

        address = cluster.scheduler_address
        assert (
            sp.validate(QUICK, examples=400, seed=1, scheduler=address, progress=lose_one) == alone
        )
        assert lost

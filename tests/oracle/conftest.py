import functools
import itertools

import pytest

from smoothppl.oracle import conformance, question_order


@functools.cache
def _stream(greeting, seed):
    return [], question_order.cases_for(greeting, seed)


def remembered_cases(greeting, seed):
    made, fresh = _stream(greeting, seed)
    for index in itertools.count():
        if index == len(made):
            made.append(next(fresh))
        yield made[index]


@pytest.fixture
def shared_cases(monkeypatch):
    """`conform` asks its usual cases, but their expected answers are worked out only once."""
    monkeypatch.setattr(conformance, "cases_for", remembered_cases)
    return remembered_cases

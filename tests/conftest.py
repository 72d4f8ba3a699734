import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from smoothppl.cli.main import main

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs `smoothppl WORD...` in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Answer(status, *capsys.readouterr())

    return run


def pytest_generate_tests(metafunc):
    """A test with an argument `typing_case`, `values_case` or `models_case` runs on every row."""
    for name in ("typing", "values", "models"):
        if f"{name}_case" in metafunc.fixturenames:
            rows = json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text())
            if name == "models":
                rows = [{"name": model, **row} for model in rows for row in rows[model]]
            metafunc.parametrize(f"{name}_case", rows)

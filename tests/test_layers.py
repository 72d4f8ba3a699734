import subprocess
import sys
from pathlib import Path

import smoothppl


def test_imports_follow_the_layers():
    script = (
        "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    )
    root = Path(__file__).parent.parent
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=root, capture_output=True, text=True
    )
    assert result.returncode == 0 and "1 kept" in result.stdout, result.stdout + result.stderr


def test_every_public_name_exists():
    assert all(getattr(smoothppl, name) is not None for name in smoothppl.__all__)

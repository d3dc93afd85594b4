"""`bess` beside a user's own `baselines.py`."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import bess_env

PACKAGE = Path(bess_env.__file__).parent
PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))


def bess(folder, *arguments, installed=PACKAGE.parent):
    """Runs the console script as pip writes it, with the working folder first on the path."""
    module, function = PROJECT["project"]["scripts"]["bess"].split(":")
    program = f"from {module} import {function}; {function}()"
    return subprocess.run(
        [sys.executable, "-P", "-c", program, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([".", str(installed)])},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize("file", ["baselines.py", "baselines/__init__.py"])
def test_the_command_runs_beside_a_module_of_our_name(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('the wrong baselines')")
    assert "backtest" in bess(tmp_path, "--help").stdout


def test_workers_run_too_and_code_that_needs_that_module_is_told_why(tmp_path):
    (tmp_path / "baselines.py").write_text("def rule(observation): return [0.0]")
    (tmp_path / "mine.py").write_text("from baselines import rule")
    (tmp_path / "study.toml").write_text(
        'references = []\n[scenarios.default]\n[agents.mine]\npolicy = "mine:rule"'
    )
    done = bess(tmp_path, "compare", "study.toml", "--workers", "1")
    assert "rename it" in done.stderr
    assert "mine.py, line 1" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_package_that_was_installed_over_ours_is_named(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "bess_env", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "baselines").mkdir()
    (tmp_path / "baselines/__init__.py").touch()
    done = bess(tmp_path, "--help", installed=tmp_path)
    assert done.returncode == 1
    assert "another package of that name" in done.stderr

"""The kernel cache may cost time, and never a result."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from bess_env.compiled import kernel

ROOT = str(Path(__file__).parents[2])
EPISODES = """
import gymnasium, bess_env
lossy = bess_env.load_scenario("tests/reference/lossy-tiny.toml")
errors = [{"distribution": kind, "std": 2.0} for kind in ("normal", "laplace", "uniform")]
markets = [lossy.with_exogenous(forecast_error=error) for error in errors]
for scenario in [*markets, "tests/reference/sites/small-tree-negative.toml"]:
    for mode in ("virtual_price", "full"):
        env = gymnasium.make("BatteryStorage-v0", scenario=scenario, action_mode=mode)
        env.action_space.seed(0)
        for seed in range(4):
            env.reset(seed=seed)
            for _ in range(env.unwrapped.scenario.horizon):
                observation, *rest = env.step(env.action_space.sample())
                print(observation.tolist(), rest)
"""
KERNEL = "from bess_env.compiled import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


def run(program, cache, folder=ROOT):
    changes = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": ROOT, "PYTHONDONTWRITEBYTECODE": "1"}
    arguments = {"capture_output": True, "text": True, "cwd": folder, "env": os.environ | changes}
    done = subprocess.run([sys.executable, "-c", program], **arguments)
    assert done.returncode == 0, done.stderr
    return done


def test_first_steps_without_a_cache_equal_compiled_ones_to_the_bit(tmp_path, monkeypatch, capsys):
    cold = run(EPISODES, tmp_path)
    assert "Compiling" in cold.stderr and not list(tmp_path.rglob("*_advance*"))
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("bess_env.compiled._INTERPRETED_ROWS", 0)
    exec(EPISODES, {})
    assert capsys.readouterr().out == cold.stdout


@pytest.fixture
def call(tmp_path):
    """Calls a kernel whose value comes through two other files. Also says whether it compiled."""
    (tmp_path / "inner.py").write_text(KERNEL.format("from plain import VALUE", "inner", "VALUE"))
    (tmp_path / "outer.py").write_text(KERNEL.format("from inner import inner", "outer", "inner()"))

    def call(value, cache):
        (tmp_path / "plain.py").write_text(f"VALUE = {value}")
        done = run("import outer; print(outer.outer())", cache, tmp_path)
        return int(done.stdout), "Compiling" in done.stderr

    return call


def test_a_damaged_or_outdated_cache_is_compiled_again(call, tmp_path):
    cache = tmp_path / "cache"
    assert [call(1, cache), call(1, cache), call(2, cache)] == [(1, True), (1, False), (2, True)]
    for index, path in enumerate(sorted(cache.rglob("*.nbc"), key=lambda path: path.name)):
        path.write_bytes(path.read_bytes()[:-9] + bytes(9) if index < 2 else b"")
    assert call(2, cache) == (2, True)


def test_a_cache_that_cannot_be_written_runs_no_stale_code(call, tmp_path):
    (tmp_path / "file").touch()
    assert [call(value, tmp_path / "file" / "cache")[0] for value in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    "result", [lambda: np.ones(2), lambda: (np.ones(2), np.ones(3), 1.0), lambda: [np.ones(2)]]
)
def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt(result):
    press_ctrl_c = ctypes.CFUNCTYPE(None)(("PyErr_SetInterrupt", ctypes.pythonapi))
    make = numba.njit(result)

    @kernel
    def interrupted():
        press_ctrl_c()
        return make()

    with pytest.raises(KeyboardInterrupt):
        interrupted()
        time.sleep(0)

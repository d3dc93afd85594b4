import json
from pathlib import Path

import numpy as np
import pytest

from baselines import evaluate, load_solution, solve
from bess_env import InputError, load_scenario

TESTS = Path(__file__).parents[2]
SAVED = TESTS / "fixtures" / "solution-1.npz"


def test_a_solution_comes_back_whole(tmp_path):
    solution = solve(TESTS / "reference" / "negative-prices.toml")
    solution.save(tmp_path / "solution.npz")
    loaded = load_solution(tmp_path / "solution.npz")
    assert repr(loaded) == repr(solution)
    assert loaded.scenario == solution.scenario
    assert loaded.value(2, 1, 3.3) == solution.value(2, 1, 3.3)
    with pytest.raises(InputError, match="already exists"):
        solution.save(tmp_path / "solution.npz")


def test_format_1_opens_and_its_policy_is_optimal():
    saved = load_solution(SAVED)
    assert saved.scenario == load_scenario(TESTS / "reference" / "lossy-tiny.toml")
    assert saved.lower <= solve(saved.scenario, 1e-8).cost <= saved.upper
    assert evaluate(saved.policy(), saved.scenario, episodes=50).score > 0.999


def test_a_solution_is_refused_for_another_scenario():
    saved = load_solution(SAVED)
    with pytest.raises(InputError, match="another scenario"):
        evaluate(saved.policy(), "default", solution=saved)


@pytest.mark.parametrize("kept", [0, 3, 700, -30])
def test_a_truncated_file_is_refused(tmp_path, kept):
    (tmp_path / "cut.npz").write_bytes(SAVED.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.npz.*truncated"):
        load_solution(tmp_path / "cut.npz")


def test_a_newer_format_is_refused(tmp_path):
    np.savez(tmp_path / "new.npz", header=np.frombuffer(json.dumps({"format": 4}).encode(), "u1"))
    with pytest.raises(InputError, match="version 3 is newer"):
        load_solution(tmp_path / "new.npz")


def test_pickled_content_is_not_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "pickled.npz", header=np.array([Trap()], object))
    with pytest.raises(InputError, match="not a saved solution"):
        load_solution(tmp_path / "pickled.npz")
    assert not (tmp_path / "ran").exists()

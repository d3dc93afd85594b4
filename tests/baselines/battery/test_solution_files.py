import json
import re
from pathlib import Path

import numpy as np
import pytest

from baselines import ToleranceWarning, evaluate, load_solution, solve
from bess_env import InputError, load_scenario

TESTS = Path(__file__).parents[2]
SAVED = TESTS / "fixtures" / "solution-1.npz"
WITH_PEAK = TESTS / "fixtures" / "solution-3-second-state.npz"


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


def test_a_second_state_comes_back_whole(tmp_path):
    solution = solve(TESTS / "reference" / "second-state" / "throughput-home.toml", 1e-2)
    solution.save(tmp_path / "solution.npz")
    loaded = load_solution(tmp_path / "solution.npz")
    assert repr(loaded) == repr(solution)
    assert loaded.value(2, 1, 3.3, 1.1) == solution.value(2, 1, 3.3, 1.1)


def test_format_3_with_a_second_state_opens_and_its_policy_is_optimal():
    saved = load_solution(WITH_PEAK)
    assert saved.lower <= solve(saved.scenario).cost <= saved.upper
    assert evaluate(saved.policy(), saved.scenario, episodes=50).score > 0.99


@pytest.mark.parametrize("name", ["levels", "seconds", "nodes"])
def test_a_grid_that_does_not_fit_is_refused(tmp_path, name):
    with np.load(WITH_PEAK) as archive:
        odd = rewritten(WITH_PEAK, tmp_path / "odd.npz", **{name: archive[name][:-1]})
    with pytest.raises(InputError, match="do not fit"):
        load_solution(odd)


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
    with pytest.raises(InputError, match="version 4 is newer"):
        load_solution(tmp_path / "new.npz")


def test_pickled_content_is_not_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "pickled.npz", header=np.array([Trap()], object))
    with pytest.raises(InputError, match="not a saved solution"):
        load_solution(tmp_path / "pickled.npz")
    assert not (tmp_path / "ran").exists()


def rewritten(source, target, drop=(), figures=None, **arrays):
    """A copy of a saved solution, with other entries in its header or other arrays."""
    with np.load(source) as archive:
        header = json.loads(archive["header"].tobytes()) | (figures or {})
        header = {name: value for name, value in header.items() if name not in drop}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), "u1")
        np.savez(target, **(dict(archive) | arrays))
    return target


def test_a_missed_tolerance_is_saved(tmp_path):
    with pytest.warns(ToleranceWarning):
        solve(TESTS / "reference" / "sites" / "small-tree.toml", 1e-17).save(tmp_path / "fine.npz")
    assert load_solution(tmp_path / "fine.npz").converged is False


def test_a_file_without_a_verdict_is_held_to_the_default_tolerance(tmp_path):
    assert load_solution(SAVED).converged is False  # Its bounds are 7e-5 of its value apart.
    tiny = load_scenario(TESTS / "reference" / "lossy-tiny.toml")
    worthless = tiny.replace(battery=tiny.battery.replace(charge_power=0, discharge_power=0))
    cases = [("default", 1e-3, False), ("default", 1e-6, True), (worthless, 1e-6, True)]
    for scenario, tolerance, verdict in cases:
        solve(scenario, tolerance).save(tmp_path / "new.npz", overwrite=True)
        assert load_solution(tmp_path / "new.npz").converged is True
        old = rewritten(tmp_path / "new.npz", tmp_path / "old.npz", drop=["converged"])
        assert load_solution(old).converged is verdict


@pytest.mark.parametrize(
    "changes",
    [
        {"drop": ["cost"]},
        {"figures": {"upper": "high"}},
        {"figures": {"scenario": 3}},
        {"prices": np.zeros((1, 2))},
        {"levels": np.zeros(3)},
        {"cells": np.array(["many"])},
    ],
)
def test_contents_that_make_no_solution_are_refused(tmp_path, changes):
    with pytest.raises(InputError, match=r"odd\.npz"):
        load_solution(rewritten(SAVED, tmp_path / "odd.npz", **changes))


def test_a_changed_byte_is_refused_or_changes_nothing(tmp_path):
    path = tmp_path / "solution.npz"
    solution = solve(TESTS / "reference" / "lossy-tiny.toml", 1e-9)
    solution.save(path)
    whole = path.read_bytes()
    # The headers of the archive and of its arrays, where a change is more than a wrong checksum.
    starts = [found.start() for found in re.finditer(rb"PK\x03\x04", whole)]
    headers = [start + offset for start in starts for offset in range(140)]
    directory = range(whole.index(b"PK\x01\x02"), len(whole))
    damaged = [
        whole[:index] + bytes([whole[index] ^ bit]) + whole[index + 1 :]
        for index in [*headers, *directory][::3]
        for bit in (1, 12)
    ]
    # With this type for the prices, NumPy would read half of them and never reach their checksum.
    narrowed = re.sub(rb"(?s)(prices\.npy.*?)<f8", rb"\1<f4", whole, count=1)
    damaged.append(narrowed)
    for contents in damaged:
        path.write_bytes(contents)
        try:
            loaded = load_solution(path)
        except InputError as error:
            assert "damaged" in str(error)
        else:
            assert repr(loaded) == repr(solution)
            assert loaded.value(2, 1, 3.0) == solution.value(2, 1, 3.0)

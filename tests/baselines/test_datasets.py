"""Minari loads what `bess dataset` writes, and its reference scores are the true ones."""

import shutil

import numpy as np
import pytest
from pytest import approx

import baselines
from tests.bess_env.sites import EXPECTED, REFERENCE

minari = pytest.importorskip("minari")


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "store"))


def normalised(dataset):
    return minari.get_normalized_score(dataset, np.array([each.rewards.sum() for each in dataset]))


@pytest.mark.parametrize("reward", ["savings", "cost"])
def test_idle_is_0_and_optimal_is_1_without_the_scenarios_file(run_bess, tmp_path, reward):
    path = shutil.copy(REFERENCE / "night-rate.toml", tmp_path)
    for policy in ("idle", "optimal"):
        written = run_bess(
            f"dataset a/b/{policy}-v0 {policy} {path} --episodes 2 --reward {reward} --json"
        )
    (tmp_path / "night-rate.toml").unlink()
    assert normalised(minari.load_dataset("a/b/idle-v0")) == approx([0, 0], abs=1e-5)
    dataset = minari.load_dataset("a/b/optimal-v0")
    assert normalised(dataset) == approx([1, 1], abs=1e-5)
    assert dataset.recover_environment().unwrapped.scenario.horizon == 72
    if reward == "cost":
        assert written["optimal_return"] == approx(-EXPECTED["night-rate"]["cost"], abs=0.01)
    assert sorted(minari.list_local_datasets()) == ["a/b/idle-v0", "a/b/optimal-v0"]


@pytest.mark.parametrize(("scenario", "mode"), [("default", "full"), ("suite", "virtual_price")])
def test_the_recovered_environment_replays_noisy_episodes(scenario, mode):
    quiet, noisy = (
        baselines.write_dataset(
            f"set-v{n}", "optimal", scenario, mode, episodes=2, noise=0.3 * n, seed=7
        )
        for n in (0, 1)
    )
    assert normalised(noisy).mean() < normalised(quiet).mean()
    env, episode = noisy.recover_environment(), noisy[1]
    assert (env.reset(seed=8)[0] == episode.observations[0]).all()
    steps = [env.step(action) for action in episode.actions]
    assert [step[1] for step in steps] == episode.rewards.tolist() and episode.terminations[-1]
    assert [step[4]["cost"] for step in steps] == episode.infos["cost"][1:].tolist()


def test_nothing_is_replaced_unasked(run_bess):
    baselines.write_dataset("mine-v0", lambda observation: [0.0], "home", episodes=1)
    assert "already exists" in run_bess("dataset mine-v0 idle", code=1)
    assert "must look like" in run_bess("dataset ../mine idle", code=1)
    assert "must look like" in run_bess("dataset mine idle", code=1)
    assert "noise: must be" in run_bess("dataset new-v0 idle --noise -1", code=1)
    run_bess("dataset mine-v0 idle --episodes 3 --overwrite")
    assert len(minari.load_dataset("mine-v0")) == 3

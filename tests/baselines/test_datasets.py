"""Minari loads what `bess dataset` writes, and its reference scores are the true ones."""

import shutil

import numpy as np
import pytest
from pytest import approx

import baselines
from bess_env import InputError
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
            f"set-v{n}", "optimal", scenario, mode, episodes=2, noise=0.3 * n, seed=6
        )
        for n in (0, 1)
    )
    assert normalised(noisy).mean() < normalised(quiet).mean()
    env, episode = noisy.recover_environment(), noisy[1]
    assert (env.reset(seed=7)[0] == episode.observations[0]).all()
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


def write(dataset_id, episodes=1, **options):
    tiny = REFERENCE / "small-tree.toml"
    return baselines.write_dataset(dataset_id, "idle", tiny, episodes=episodes, **options)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_an_id_that_would_harm_the_store_is_refused(tmp_path):
    write("runs-v0/kept-v0")
    (tmp_path / "store" / "file-v0").write_text("mine")
    before = contents(tmp_path)
    for dataset_id, cause in {
        "runs-v0": "is a namespace",
        "file-v0": "not a data set",
        "data/a-v0": "cannot be called 'data'",
        "runs-v0/data/a-v0": "cannot be called 'data'",
        "runs-v0/kept-v0/a-v0": "runs-v0/kept-v0 is a data set",
        "aa//bb/a-v0": "must look like",
    }.items():
        with pytest.raises(InputError, match=cause):
            write(dataset_id, overwrite=True)
    assert contents(tmp_path) == before
    assert list(minari.list_local_datasets()) == ["runs-v0/kept-v0"]
    assert minari.namespace.list_local_namespaces() == ["runs-v0"]


def test_of_two_writers_at_once_the_later_is_refused():
    def other_writer(description, done, total):
        write("shared-v0", episodes=2)

    with pytest.raises(InputError, match="already exists"):
        write("shared-v0", progress=other_writer)
    assert len(minari.load_dataset("shared-v0")) == 2


def test_a_failed_write_names_its_cause_and_leaves_the_store_as_it_was(tmp_path):
    resource = pytest.importorskip("resource")
    write("kept-v0")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(description, done, total):
        if done == total:
            resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))

    with pytest.raises(InputError, match=r"Cannot write the data set kept-v0 .*: File too large"):
        try:
            write("kept-v0", episodes=50, overwrite=True, progress=fill_the_disk)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


def test_seeds_that_share_episodes_get_advice_that_works():
    def tasks(seed):
        dataset = baselines.write_dataset(f"seed-v{seed}", "idle", "suite", episodes=3, seed=seed)
        return {episode.observations[0].tobytes() for episode in dataset}

    first = tasks(2022)
    with pytest.warns(UserWarning, match="share most episodes.*multiples of 3"):
        assert len(first & tasks(2023)) == 2
    assert not first & tasks(2025)


def test_the_random_policy_acts_afresh_in_each_task_of_the_suite():
    dataset = baselines.write_dataset("random-v0", "random", "suite", episodes=3)
    assert len(np.unique([episode.actions for episode in dataset])) == 3 * 48


def test_a_store_may_have_a_relative_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "here")
    assert len(write("near-v0", episodes=2)) == 2
    assert [path.name for path in (tmp_path / "here").iterdir()] == ["near-v0"]

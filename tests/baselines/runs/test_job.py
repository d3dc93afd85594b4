"""What the one job adds to training and scoring: warnings, and streams of episodes."""

import warnings
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest

from baselines.jobs.job import Outcome
from baselines.jobs.processes import Worker
from baselines.report.wording import cautions
from baselines.runs.agents import OwnPolicy, Reference
from baselines.runs.job import RunJob, make_runs
from baselines.runs.own_training import call_training
from baselines.runs.tasks import SuiteTask
from baselines.scoring.suite_source import V1_ID, SuiteSource
from baselines.study import Results, examine
from bess_env import suite
from tests.baselines.scoring.test_paired_score import ShowsTheNextState, bet

PRICE = suite.OBSERVATION_NAMES.index("import_price")


class ShowsTheChangeInPrice(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-2, 2, (1,))

    def observation(self, observation):
        if self.unwrapped.episodes.ended:
            return np.zeros(1, np.float32)
        return deepcopy(self.unwrapped).step([0])[0][[PRICE]] - observation[PRICE]


def test_a_benchmark_keeps_the_warning_about_an_agent_that_knows_the_prices():
    env = ShowsTheChangeInPrice(gym.make("BatterySuite-v0"))
    tasks = [SuiteTask("volatile", "test", index) for index in range(2)]
    job = RunJob([OwnPolicy(name="informed", source=np.sign, env=env)], tasks, 10)
    with pytest.warns(UserWarning, match="use paired_score"):
        runs = job.run_here()
    [warning] = runs[0].warnings
    paired = np.mean([run.result["paired_score"] for run in runs])
    assert f"the paired score is {paired:.3f}" in warning


def test_a_new_family_changes_no_tasks_episodes():
    def seeds(families, source):
        return [SuiteTask(each, "test", at, source).seed for at in range(3) for each in families]

    assert seeds(suite.FAMILIES, SuiteSource()) == list(range(27)), "the seeds of release 0.2.0"
    more = SuiteSource(V1_ID, families=(suite.v1.family("wind").vary("new"), "wind"))
    assert seeds(["wind"], more) == seeds(["wind"], SuiteSource(V1_ID))
    assert len(set(seeds(["new", "wind"], more))) == 6


def test_an_agent_with_a_failed_job_is_left_out_whole(tmp_path, monkeypatch):
    def do(self, job):
        return Outcome(error="no") if job.label == "second" else job.do()

    monkeypatch.setattr(Worker, "do", do)
    idle, timetable = (Reference(name=name, source=name) for name in ("idle", "timetable"))
    first, second = ([SuiteTask("wind", "test", index)] for index in range(2))
    jobs = [RunJob([idle, timetable], first, 2), RunJob([idle], second, 2, label="second")]
    runs, failures = make_runs(jobs, tmp_path, 1, None, print)
    assert failures == [("second", "no")]
    [[run]] = runs.values()
    assert (run.agent, run.result["skill"]) == ("timetable", 0)


def test_a_study_keeps_that_warning_even_if_the_caller_has_silenced_it():
    env = ShowsTheNextState(gym.make("BatteryStorage-v0", scenario=bet(0.5, 90, 30)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = examine(lambda observation: [-np.sign(observation[-1])], env=env, episodes=200)
    [caution] = cautions([run])
    assert "use paired_score" in caution
    # It buys only before the high price, which earns twice what the optimum does.
    assert Results(runs=[run]).summary()["paired_score"][0] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("vector", [True, False])
def test_a_users_trainings_meet_different_tasks(vector):
    def tasks_met(seed):
        met = set()

        def train(make_env, steps, seed):
            # Copy i gets the seed that it would get in a vector of Stable-Baselines3.
            envs = [make_env(num_envs=4)] if vector else [make_env() for _ in range(4)]
            for copy, env in enumerate(envs):
                env.reset(seed=seed + copy)
                env.step(np.zeros(env.action_space.shape, np.float32))
                met.update(env.unwrapped.tasks)
            return np.negative

        call_training(train, "bess_env:BatterySuite-v0", {}, seed, {"steps": 1})
        return met

    assert len(tasks_met(0) | tasks_met(1)) == 8
    assert tasks_met(1) == tasks_met(1)

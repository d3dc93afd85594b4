"""One fixed rule, dressed in every way that an agent comes, has one score."""

import csv
import io
import threading
from copy import deepcopy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import bess_env
from baselines import RecordRegret, evaluate, reference_policy
from baselines.agents import BatteryVecEnv
from bess_env import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

REFERENCE = Path(__file__).parents[2] / "reference"
SCENARIO = bess_env.load_scenario(REFERENCE / "laplace-error.toml")
OTHER = bess_env.load_scenario(REFERENCE / "lossy-tiny.toml")
EPISODES = 7
LEVELS = np.array([-0.5, 0.0, 0.5])


def make(scenario=SCENARIO, **options):
    return gym.make("BatteryStorage-v0", scenario=scenario, **options)


def make_vec(count=3, **options):
    return gym.make_vec("BatteryStorage-v0", count, scenario=SCENARIO, **options)


def level(observation):
    return np.digitize(-np.asarray(observation)[..., 3], [-0.2, 0.2])


def rule(observation):
    return LEVELS[level(observation)][..., None]


def regrets(policy, env=None):
    return evaluate(policy, SCENARIO, episodes=EPISODES, env=env).regrets


def used(env):
    """In the middle of an episode, with some statistics."""
    if isinstance(env, VecEnv):
        env.seed(0)
        env.reset()
        actions = np.zeros((env.num_envs, 1))
    else:
        env.reset(seed=0)
        actions = np.zeros(env.action_space.shape)
    for _ in range(5):
        env.step(actions)
    return env


class Predicts:
    def __init__(self, function):
        self._function = function

    def predict(self, observation):
        return self._function(observation)


class Batched(Predicts):
    batched = True


def undoing(statistics):
    mean, deviation = statistics.mean.copy(), np.sqrt(statistics.var + 1e-8)
    return lambda observation: rule(observation * deviation + mean)


def normalised(env):
    return undoing(used(env).obs_rms), env


def flipped(env):
    return wrappers.TransformAction(env, lambda action: -action, env.action_space)


def against(observation):
    return -rule(observation)


def acting_in(space, function):
    return wrappers.TransformAction(make(), function, space)


def stacked_and_normalised(env):
    env = used(VecFrameStack(VecNormalize(VecMonitor(env), clip_obs=1e9), 3))
    last_frame = undoing(env.venv.obs_rms)
    return lambda observation: last_frame(observation[..., -12:]), env


def normalised_in_workers():
    env = make_vec(
        1,
        vectorization_mode="async",
        wrappers=[wrappers.NormalizeObservation],
        vector_kwargs={"context": "fork"},
    )
    return undoing(used(env).get_attr("obs_rms")[0]), env


class RandomStart(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"charge": 1.0})


def peeking():
    env = make()

    def with_step(observation):
        return np.append(observation, np.float32(env.unwrapped.episodes.step))

    def checked(observation):
        assert np.allclose(observation[..., -1], 6 * (1 - observation[..., 1]), atol=1e-4)
        return rule(observation)

    return checked, wrappers.TransformObservation(env, with_step, spaces.Box(-1, 12, (13,)))


DRESSES = {
    "bare": lambda: (rule, make()),
    "drawn": lambda: (against, flipped(make(render_mode="rgb_array"))),
    "normalised": lambda: normalised(wrappers.NormalizeObservation(make())),
    "rescaled": lambda: (
        lambda o: (rule(o) + 1) / 2,
        wrappers.RescaleAction(make(), *np.float32([0, 1])),
    ),
    "discrete": lambda: (level, acting_in(spaces.Discrete(3), lambda a: LEVELS[[a]])),
    "multi-discrete": lambda: (level, acting_in(spaces.MultiDiscrete([3]), lambda a: LEVELS[a])),
    "dict action": lambda: (
        lambda o: {"level": level(o)},
        acting_in(spaces.Dict(level=spaces.Discrete(3)), lambda a: LEVELS[[a["level"]]]),
    ),
    "stacked": lambda: (lambda o: rule(o[..., -1, :]), wrappers.FrameStackObservation(make(), 3)),
    "dict observation": lambda: (
        lambda o: rule(o["obs"]),
        wrappers.TimeAwareObservation(make(max_episode_steps=12), flatten=False),
    ),
    "random start": lambda: (rule, RandomStart(make())),
    "closure over the environment": peeking,
    "measured": lambda: (against, used(RecordRegret(flipped(make())))),
    "vector": lambda: normalised(wrappers.vector.NormalizeObservation(make_vec())),
    "sync": lambda: (
        against,
        make_vec(
            vectorization_mode="sync",
            wrappers=[flipped],
            vector_kwargs={"autoreset_mode": AutoresetMode.SAME_STEP},
        ),
    ),
    "async": normalised_in_workers,
    "VecNormalize": lambda: normalised(VecNormalize(BatteryVecEnv(3, SCENARIO), clip_obs=1e9)),
    "native stack": lambda: stacked_and_normalised(BatteryVecEnv(3, SCENARIO)),
    "dummy stack": lambda: stacked_and_normalised(DummyVecEnv([make] * 2)),
    "subprocesses": lambda: (
        against,
        SubprocVecEnv([lambda: flipped(Monitor(make()))] * 2, "fork"),
    ),
    "mixed": lambda: (
        against,
        DummyVecEnv([lambda: flipped(make(OTHER)), lambda: flipped(make())]),
    ),
}


@pytest.fixture(scope="module")
def expected():
    return regrets(rule)


@pytest.mark.parametrize("dress", DRESSES)
def test_every_dress_gives_each_episode_the_same_regret(dress, expected):
    policy, env = DRESSES[dress]()
    assert regrets(policy, env) == pytest.approx(expected)
    assert regrets(Predicts(policy), env) == pytest.approx(expected)
    if dress != "dict action":
        assert regrets(Batched(policy), env) == pytest.approx(expected)
    env.close()


def test_an_environment_in_training_goes_on_as_if_nothing_had_happened(tmp_path):
    def build(name):
        def member():
            return Monitor(wrappers.NormalizeObservation(make()), str(tmp_path / name))

        return used(VecFrameStack(VecNormalize(DummyVecEnv([member])), 2))

    scored, untouched = build("scored"), build("untouched")
    before = deepcopy(scored.venv.obs_rms)
    first, second = (regrets(lambda o: o[-1:].clip(-1, 1), scored) for _ in range(2))
    assert np.array_equal(first, second)
    assert np.array_equal(before.mean, scored.venv.obs_rms.mean) and scored.venv.training
    for _ in range(20):
        np.testing.assert_equal(*(env.step(np.ones((1, 1)))[:3] for env in (scored, untouched)))
    logs = [(tmp_path / f"{name}.monitor.csv").read_text() for name in ("scored", "untouched")]
    assert [log.count("\n") for log in logs] == [4, 4]


def test_a_large_stack_of_frames_is_not_shared_with_its_copies():
    env = used(VecFrameStack(BatteryVecEnv(600, SCENARIO), 4))
    before = env.stacked_obs.stacked_obs.copy()
    regrets(Predicts(lambda observation: rule(observation[..., -12:])), env)
    assert np.array_equal(env.stacked_obs.stacked_obs, before)


def test_a_wrapper_that_repeats_actions_is_measured_at_every_step():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    def always(observation):
        return [0.1]

    assert regrets(always, Twice(make())) == pytest.approx(regrets(always))


def with_memory(observation, last_price):
    return np.clip(3 * (last_price - observation[..., 3:4]), -1, 1)


def closure():
    last = 0.0

    def policy(observation):
        nonlocal last
        action, last = with_memory(observation, last), observation[3]
        return action

    return policy


LAST = [0.0]


def with_a_global(observation):
    action, LAST[0] = with_memory(observation, LAST[0]), observation[3]
    return action


class Remembers:
    last = 0.0

    def predict(self, observation):
        action, self.last = with_memory(observation, self.last), observation[..., 3:4]
        return action


class Resets(Remembers):
    def __init__(self):
        self.stream = (each for each in ())
        self.lock = threading.Lock()

    def reset(self):
        self.last = 0.0


class HearsOfStarts(Remembers):
    def predict(self, observation, episode_start):
        self.last = 0.0 if episode_start else self.last
        return super().predict(observation)


class CarriesState:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (state is None) == episode_start.all()
        return with_memory(observation, 0 if state is None else state), observation[..., 3:4]


@pytest.mark.parametrize(
    "build", [closure, lambda: with_a_global, Remembers, Resets, HearsOfStarts, CarriesState]
)
def test_each_episode_has_its_own_memory(build):
    stacked = wrappers.FrameStackObservation(make(), 2, padding_type="zero")
    expected = regrets(lambda frames: with_memory(frames[1], frames[0, 3]), stacked)
    policy = build()
    assert regrets(policy) == pytest.approx(expected)
    assert regrets(policy, wrappers.ClipAction(make())) == pytest.approx(expected)


def test_memory_out_of_reach_gets_a_warning():
    class OnTheClass:
        calls = 0

        def predict(self, observation):
            OnTheClass.calls += 1
            return [np.sin(OnTheClass.calls)]

    with pytest.warns(UserWarning, match="reset"):
        regrets(OnTheClass())


def test_an_error_in_a_copy_of_the_policy_points_at_its_source():
    with pytest.raises(ZeroDivisionError) as caught:
        regrets(lambda observation: 1 / 0)
    assert caught.traceback[-1].path == Path(__file__)


def test_predict_gets_a_batch_only_where_it_asks_for_one():
    def centred(observation):
        return observation[..., 3:4] - observation.mean()

    def counted(observation):
        sizes.add(observation.shape[:-1])
        return rule(observation)

    sizes = set()
    assert regrets(Predicts(centred)) == pytest.approx(regrets(centred))
    assert regrets(Predicts(lambda o: rule(o[:, :]))) == pytest.approx(regrets(rule))
    regrets(Batched(counted))
    assert sizes == {(EPISODES,)}


def test_a_module_is_scored_without_dropout_and_left_in_training():
    net = torch.nn.Sequential(torch.nn.Dropout(0.5), torch.nn.Linear(12, 1))
    expected = regrets(net[1])
    assert regrets(net) == pytest.approx(expected)
    assert regrets(lambda o: net(torch.as_tensor(o))) == pytest.approx(expected)
    assert all(module.training for module in net.modules())


def test_chance_repeats_from_call_to_call_but_not_from_episode_to_episode():
    own, space = np.random.default_rng(), make().action_space
    known = bess_env.load_scenario(REFERENCE / "arbitrage.toml")
    for policy in (
        reference_policy("random", known),
        lambda o: own.uniform(-1, 1, 1),
        lambda o: np.random.uniform(-1, 1, 1),
        lambda o: torch.rand(1),
        lambda o: space.sample(),
    ):
        first, second = (evaluate(policy, known, episodes=3).regrets for _ in range(2))
        assert np.array_equal(first, second) and len(set(first)) == 3


def test_a_policy_that_knows_its_scenario_is_scored_on_it():
    assert evaluate(reference_policy("optimal", OTHER), episodes=5).score == pytest.approx(1)
    with pytest.warns(UserWarning, match="another scenario"):
        regrets(reference_policy("optimal", OTHER))


def test_a_pinned_task_of_the_suite_is_scored_beneath_its_observation():
    task = {"family": "memory", "split": "test", "index": 3}
    single, vector = gym.make("BatterySuite-v0", **task), gym.make_vec("BatterySuite-v0", 3, **task)
    scenario, size = single.unwrapped.scenario, single.observation_space.shape

    def by_charge(observation):
        assert observation.shape == size
        return [-observation[0]]

    expected = evaluate(lambda observation: [-observation[0]], scenario, episodes=4)
    for env in (single, vector, BatteryVecEnv.around(vector)):
        assert evaluate(by_charge, env=env, episodes=4).regrets == pytest.approx(expected.regrets)
    optimal = evaluate(reference_policy("optimal", scenario), env=single, episodes=4)
    assert optimal.score == pytest.approx(1, abs=1e-4)
    with pytest.raises(InputError, match="index="):
        evaluate(by_charge, env=gym.make("BatterySuite-v0"))


class Gaussian(torch.nn.Module):
    def forward(self, observation):
        return observation[..., :1], observation[..., 1:2]


class EndsEarly(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:3], True, {}


class Rescaled(Predicts):
    action_space = spaces.Box(0, 1, (1,))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: {"policy": Gaussian()}, "mean, log_std"),
        (lambda: {"policy": Predicts(lambda o: (o[..., :1], o[..., :1]))}, "mean, log_std"),
        (lambda: {"policy": Rescaled(rule)}, "env="),
        (lambda: {"env": gym.make("Pendulum-v1")}, "no single optimum"),
        (lambda: {"env": "BatteryStorage-v0"}, "must be a Gymnasium"),
        (lambda: {"scenario": make()}, "pass it as env="),
        (lambda: {"env": make(), "scenario": OTHER}, "another one"),
        (lambda: {"env": make(), "action_mode": "full"}, "action_mode"),
        (lambda: {"env": DummyVecEnv([make, lambda: make(OTHER)])}, "several"),
        (lambda: {"env": EndsEarly(make())}, "early"),
        (lambda: {"env": DRESSES["discrete"]()[1]}, "must be in Discrete"),
    ],
)
def test_a_score_in_doubt_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"policy": rule, "episodes": 3, **arguments()})


def test_statistics_that_were_never_gathered_and_time_limits_get_a_warning(expected):
    with pytest.warns(UserWarning, match="has seen no observation"):
        regrets(rule, wrappers.NormalizeObservation(make()))
    with pytest.warns(UserWarning, match="whole episodes"):
        assert regrets(rule, make(max_episode_steps=4)) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["gymnasium", "stable-baselines3"])
def test_environments_in_workers_go_on_as_if_nothing_had_happened(kind, tmp_path):
    def build(name):
        def member():
            stacked = wrappers.FrameStackObservation(flipped(make()), 2)
            return Monitor(stacked, str(tmp_path / name))

        if kind == "gymnasium":
            return used(gym.vector.AsyncVectorEnv([member], context="fork"))
        return used(SubprocVecEnv([member], "fork"))

    scored, untouched = build("scored"), build("untouched")
    for _ in range(2):
        assert regrets(lambda frames: against(frames[-1]), scored) == pytest.approx(regrets(rule))
    for _ in range(20):
        np.testing.assert_equal(*(env.step(np.ones((1, 1)))[:3] for env in (scored, untouched)))
    for env in (scored, untouched):
        env.close()
    logs = [(tmp_path / f"{name}.monitor.csv").read_text() for name in ("scored", "untouched")]
    assert logs[0].count("\n") == logs[1].count("\n") > 2


def test_a_wrapper_that_cannot_be_copied_is_refused_and_its_worker_lives_on():
    def member():
        env = flipped(make())
        env.rows = csv.writer(io.StringIO())
        return env

    workers = SubprocVecEnv([member], "fork")
    for env in (member(), workers):
        with pytest.raises(InputError, match="cannot be copied"):
            regrets(against, env)
    assert workers.reset().shape == (1, 12)
    workers.close()


def test_a_wrapper_is_not_taken_for_a_recorder_by_its_name_or_its_base(expected):
    class Monitor(RecordRegret):
        def step(self, action):
            return super().step(-action)

    assert regrets(against, Monitor(make())) == pytest.approx(expected)


def test_a_wrapper_that_rehearses_an_episode_is_scored_on_the_real_one(expected):
    class Rehearses(gym.Wrapper):
        def reset(self, **how):
            self.env.reset(**how)
            for _ in range(SCENARIO.horizon):
                self.env.step([1.0])
            return self.env.reset(**how)

    assert regrets(rule, Rehearses(make())) == pytest.approx(expected)


def test_a_policy_with_a_part_that_cannot_be_copied_still_gets_a_memory_for_each_episode():
    policy = Remembers()
    policy.rows = csv.writer(io.StringIO())
    assert regrets(policy) == pytest.approx(regrets(Remembers()))


def test_a_policy_whose_memory_carries_over_is_left_as_it_was():
    class ForgetsTooLittle(Remembers):
        def reset(self):
            pass

    policy = ForgetsTooLittle()
    assert regrets(policy) == pytest.approx(regrets(Resets()))
    assert vars(policy) == {}


@pytest.mark.parametrize("env", [None, wrappers.ClipAction(make())])
def test_any_other_policy_plays_itself_and_sees_each_step_once(env, expected):
    seen = []

    def records(observation):
        seen.append(observation)
        return rule(observation)

    class Counts:
        calls = resets = 0

        def reset(self):
            self.resets += 1

        def predict(self, observations):
            self.calls += 1
            return rule(observations[:, :]).squeeze()

    counts = Counts()
    for policy in (records, counts):
        assert regrets(policy, env) == pytest.approx(expected)
    assert len(seen) == counts.calls == EPISODES * SCENARIO.horizon
    assert counts.resets == EPISODES


def test_episodes_that_are_scored_in_parts_give_the_same_figures(monkeypatch):
    whole = evaluate(rule, SCENARIO, episodes=EPISODES)
    monkeypatch.setattr("baselines.scoring.rollout._KEPT_STEPS", 3 * SCENARIO.horizon)
    in_parts = evaluate(rule, SCENARIO, episodes=EPISODES)
    assert in_parts.to_dict() == pytest.approx(whole.to_dict())
    np.testing.assert_allclose(in_parts.regret_map, whole.regret_map)

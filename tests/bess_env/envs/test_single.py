import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from bess_env import OBSERVATION_NAMES, BatteryStorageEnv, InputError, load_scenario
from tests.bess_env import paper


def play(env, actions):
    return [(observation.tolist(), *rest) for observation, *rest in map(env.step, actions)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", paper.MODES)
def test_gymnasiums_checker_has_nothing_to_say(mode):
    check_env(paper.make(paper.reference_scenario("lossy-tiny"), mode).unwrapped)
    check_env(paper.make("default", mode).unwrapped, skip_render_check=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", paper.MODES)
def test_stable_baselines_checker_has_nothing_to_say(mode):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(paper.make("default", mode, render_mode="rgb_array"), skip_render_check=False)


def test_a_new_process_finds_it_by_module_without_torch_and_plays_the_same_episode():
    code = (
        "import sys, gymnasium as gym, numpy as np\n"
        "env = gym.make('bess_env:BatteryStorage-v0'); env.reset(seed=7)\n"
        "print(env.step(np.float32([0.3]))[4]['cost'])\n"
        "assert not {'torch', 'baselines'} & set(sys.modules)"
    )
    settings = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=settings)
    env = paper.make()
    env.reset(seed=7)
    assert float(printed) == env.step(np.float32([0.3]))[4]["cost"]


def test_a_seed_fixes_the_market_and_the_errors_whatever_is_done():
    scenario = load_scenario("default")
    market, seen = scenario.market, []
    for number, (mode, reward) in enumerate([("virtual_price", "savings"), ("full", "cost")]):
        env, chance = paper.make(scenario, mode, reward=reward), []
        for seed in (5, None, None):
            env.reset(seed=seed, options={"charge": 20.0 * number})
            steps = 48 if seed else 10 + 20 * number  # Episodes left early change no later one.
            for step, action in enumerate(paper.random_actions(env, steps, number)):
                (state,) = paper.market_states(env)
                info = env.step(action)[4]
                prices = (
                    market.shortfall_price if info["imbalance_cost"] > 0 else market.surplus_price
                )
                error = (
                    info["margin"]
                    + info["discharge"]
                    + info["imbalance_cost"] / prices[step, state]
                )
                if seed or step < 10:
                    chance.append((state, error))
        seen.append(chance)
    np.testing.assert_allclose(*seen, atol=1e-9)
    assert np.std([error for _, error in seen[0]]) > 1


def test_options_set_the_start_of_one_episode_only():
    env = paper.make()
    observation, info = env.reset(seed=0, options={"charge": 60, "state": 20})
    assert info["charge"] == 60 and paper.market_states(env) == [20]
    assert observation[OBSERVATION_NAMES.index("charge")] == 1
    assert env.reset()[1]["charge"] == 30 and paper.market_states(env) != [20]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda env: env.step([np.nan]), "finite"),
        (lambda env: env.step([np.inf]), "finite"),
        (lambda env: env.step([0.0, 0.0]), r"shape \(1,\), not \(2,\)"),
        (lambda env: env.step([[0.0]]), r"shape \(1,\), not \(1, 1\)"),
        (lambda env: env.step("charge"), "must be numbers"),
        (lambda env: env.step((np.zeros(1), None)), "must be numbers"),
        (
            lambda env: env.reset(seed=9, options={"charge": 61}),
            "charge must be a number from 0 to 60",
        ),
        (lambda env: env.reset(seed=9, options={"charge": np.nan}), "charge must be"),
        (lambda env: env.reset(options={"state": 21}), "state must be a whole number from 0 to 20"),
        (lambda env: env.reset(options={"state": 1.5}), "state must be a whole number"),
        (lambda env: env.reset(options={"charg": 1}), "Did you mean 'charge'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(call, words):
    env, twin = BatteryStorageEnv(), BatteryStorageEnv()
    actions = paper.random_actions(env, 6)
    for each in (env, twin):
        each.reset(seed=3)
        each.step(actions[0])
    with pytest.raises(InputError, match=words):
        call(env)
    assert play(env, actions) == play(twin, actions)
    env.reset(), twin.reset()
    assert play(env, actions) == play(twin, actions)


def test_a_step_before_the_start_or_after_the_end_is_refused():
    env = BatteryStorageEnv(paper.flat_scenario(horizon=1), render_mode="ansi")
    with pytest.raises(ResetNeeded, match="No episode"):
        env.step([0.0])
    env.reset(seed=0)
    assert env.step([1.0])[2]
    before = env.render()
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step([-1.0])
    assert env.render() == before


@pytest.mark.parametrize(
    ("argument", "typed", "meant"),
    [
        ("scenario", "defualt", "default"),
        ("action_mode", "virtual-price", "virtual_price"),
        ("reward", "saving", "savings"),
        ("render_mode", "rgb", "rgb_array"),
    ],
)
def test_a_misspelt_argument_is_refused_with_the_right_one(argument, typed, meant):
    with pytest.raises(InputError, match=meant):
        BatteryStorageEnv(**{argument: typed})


@pytest.mark.parametrize("mode", paper.MODES)
def test_actions_outside_the_box_are_clipped_and_left_unchanged(mode):
    env = BatteryStorageEnv("lithium", mode)
    wild = 1e6 * np.sign(paper.random_actions(env, 20))
    env.reset(seed=0)
    outside = play(env, wild)
    env.reset(seed=0)
    assert outside == play(env, wild / 1e6) and np.abs(wild).min() == 1e6


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(clone):
    env = paper.make(render_mode="rgb_array")
    actions = paper.random_actions(env, 40)
    env.reset(seed=0)
    play(env, actions[:8])
    picture = env.render()
    twin = clone(env)
    assert np.array_equal(twin.render(), picture)
    assert play(twin, actions) == play(env, actions)
    twin.reset(), env.reset()
    assert play(twin, actions) == play(env, actions)


def test_what_a_step_returned_is_not_overwritten_by_the_next():
    env = paper.make()
    kept = [env.reset(seed=0), env.step(np.float32([1]))]
    copies = copy.deepcopy(kept)
    env.step(np.float32([-1]))
    env.reset()
    np.testing.assert_equal(kept, copies)

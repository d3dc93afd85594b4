"""Families that users add to `-v1`: ranges of their own, and lists of scenarios."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import baselines
from bess_env import DeepDischarge, InputError
from bess_env.suite import v1
from bess_env.suite.reward_scale import typical_value
from tests.bess_env.suite.playing import SUITE, assert_plays_as, awkward_site, drawn_tasks

SITES = [awkward_site(seed) for seed in range(7)]
HOMES = v1.family("homes")
DARK = HOMES.vary("dark", solar=v1.Sometimes(0.25, 0.1, 0.2))


def test_ours_the_users_and_a_list_play_side_by_side_each_as_its_own_scenario():
    families = {"wind": "wind", "dark": DARK, v1.family(SITES).name: SITES}
    envs = gym.make_vec(SUITE, 90, families=[*families.values()], num_tasks=7, action_mode="full")
    envs.reset(options={"key": np.arange(90)})
    tasks = envs.tasks
    assert len(set(tasks)) == 21
    for name, index in sorted(set(tasks))[5:16]:
        rows = [task == (name, index) for task in tasks]
        found, expected = assert_plays_as(envs, v1.task(families[name], index, "train"), rows)
        if families[name] is SITES:  # A listed task keeps its scenario's marks.
            assert found == approx(expected)


def test_a_list_has_its_own_horizon_and_splits():
    short = [awkward_site(seed, horizon=10, step_hours=4) for seed in range(3)]
    family = v1.ScenarioFamily("short", train=short[:2], test=short[2:])
    envs = gym.make_vec(SUITE, 20, families=[family], num_tasks=200, action_mode="full")
    assert drawn_tasks(envs, 0) == {("short", 0), ("short", 1)}
    tag = envs.observation_names.index("scenario")
    assert len(set(envs.reset(seed=0)[0][:, tag])) == 2
    envs.pin("short", "test", 0)
    assert_plays_as(envs, short[2])
    envs.pin("homes", "test", 0)
    assert_plays_as(envs, v1.task("homes", 0))


def test_sometimes_gives_its_range_to_that_share_of_the_tasks():
    solar = np.array([v1.parameters(DARK, index)["solar"] for index in range(400)])
    assert np.mean(solar > 0) == approx(0.25, abs=0.06)
    assert np.quantile(solar[solar > 0], [0, 0.5, 1]) == approx([0.1, 0.15, 0.2], abs=0.015)


def test_an_identity_follows_the_tasks_and_survives_pickling():
    families = [
        HOMES,
        DARK,
        HOMES.vary("dark", solar=v1.Sometimes(0.25, 0.1, 0.3)),
        v1.family(SITES),
        v1.family(SITES[::-1]),
        v1.ScenarioFamily("sites", SITES),
        v1.ScenarioFamily("sites", SITES, SITES[:1]),
    ]
    assert len({each.identity for each in families}) == len(families)
    copies = pickle.loads(pickle.dumps(families))
    assert copies == families
    assert v1.family(list(SITES)).identity == copies[3].identity
    assert HOMES.vary("dark", solar=v1.Sometimes(0.25, 0.1, 0.2)).identity == copies[1].identity
    env = gym.make(SUITE, families=[DARK, SITES]).unwrapped
    assert (pickle.loads(pickle.dumps(env)).reset(seed=1)[0] == env.reset(seed=1)[0]).all()


def test_an_optimal_episode_earns_about_20_without_a_stated_typical_value():
    ranges = v1.Parameters(**v1.parameters("volatile", 0))
    for family in (v1.Family(name="one", ranges=ranges), [v1.task("tariff", 0)]):
        env = gym.make(SUITE, family=family, index=0).unwrapped
        env.reset()
        assert baselines.solve(env.scenario).battery_value / env.reward_scale == approx(
            20, rel=0.15
        )


@pytest.mark.parametrize("name", ["peak", "warranty"])
def test_the_estimate_with_a_second_state_is_near_the_solvers_figure(name):
    family = v1.family(name)
    estimate = typical_value(replace(family, typical_value=None))
    assert 1 / 1.5 < estimate / family.typical_value < 1.5


def make(*families, **options):
    return gym.make(SUITE, families=list(families) or None, **options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: HOMES.vary("x", sollar=1), "ranges: 'sollar' is unknown. Did you mean 'solar'"),
        (lambda: HOMES.vary("x", load=(2, 1)), "ranges.load: the low end must come first"),
        (lambda: HOMES.vary("x", load=[1, 2]), "ranges.load: must be a number, a tuple"),
        (lambda: HOMES.vary("x", load=np.nan), "ranges.load: must be from 0"),
        (lambda: HOMES.vary("x", efficiency=95), "ranges.efficiency: must be from 0.01 to 1"),
        (lambda: HOMES.vary("x", dear_hours=2.5), "ranges.dear_hours: must be whole"),
        (lambda: HOMES.vary("x", reliability=0.5), "ranges.reliability: has no effect without"),
        (lambda: HOMES.vary("x", regime=0.7), "ranges.event_rate: must be 0 with a regime"),
        (lambda: HOMES.vary("x", peak_price=1, throughput=1), "ranges.throughput: must be 0"),
        (lambda: HOMES.vary("x", peak_price=1, feed_in=0.9), "ranges.peak_price: needs import"),
        (lambda: replace(DARK, typical_value=0), "typical_value: must be a number above 0"),
        (lambda: make(HOMES.vary("wind")), "name: 'wind' is one of the suite's"),
        (lambda: make(DARK, split="shifted"), "'dark' was given no 'shifted' tasks"),
        (lambda: make(SITES, split="shifted"), "was given no 'shifted' tasks"),
        (lambda: make(*SITES), r"One list of scenarios is families=\[\["),
        (lambda: make(["default"]), r"\[0\]: is a market"),
        (lambda: make([SITES[0], awkward_site(0, 5)]), r"\[1\]: its horizon is 5"),
        (lambda: make("wind", [awkward_site(0, 5)]), "families: the horizon of .* is 5"),
        (lambda: make(family=SITES, index=7), "index: must be a whole number from 0 to 6"),
        (
            lambda: make([awkward_site(0, deep_discharge=DeepDischarge(table=[[0, 0], [1, 1]]))]),
            "cannot show battery.deep_discharge.table",
        ),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()

"""What the two tracks of `-v1` show, and that it can be read back and made from outside data."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from bess_env import InputError
from bess_env.model.tables import tabulate
from bess_env.suite import v1
from tests.bess_env.suite.playing import SUITE, awkward_site, play

NAMES = v1.observation_names()
BLIND = len(v1.observation_names(context=False))
SITES = [awkward_site(seed, step_hours=(1, 0.5)[seed > 3]) for seed in range(7)]


def entries(observations, *names):
    return observations[..., [NAMES.index(name) for name in names]]


def test_the_blind_observation_is_the_start_of_the_other_whatever_the_families():
    keys = np.arange(40)
    blind, full = (play(gym.make_vec(SUITE, 40, context=each), keys)[0] for each in (False, True))
    assert (blind == full[..., :BLIND]).all() and full.shape[-1] == len(set(NAMES)) > BLIND
    assert gym.make(SUITE, families=[SITES]).unwrapped.observation_names == NAMES


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
@pytest.mark.parametrize("families", [None, [SITES]])
def test_a_blind_observation_tells_what_each_action_does_and_costs(families, mode):
    envs = gym.make_vec(SUITE, 100, families=families, context=False, action_mode=mode)
    observations, random = envs.reset(seed=0)[0], np.random.default_rng(0)
    batteries = [
        v1.task(SITES if families else name, at, "train").battery for name, at in envs.tasks
    ]
    capacity = np.array([battery.capacity for battery in batteries])
    for step in range(48):
        seen = v1.read(observations)
        assert (seen.steps_left == 48 - step).all()
        assert seen.charges == approx(envs.episodes.charges / capacity, abs=1e-6)
        actions = random.uniform(-1, 1, envs.action_space.shape)
        decision = seen.decisions(actions)
        if step % 2:  # The other way: from the decision to an action.
            actions = seen.actions(decision.discharge, actions.shape[1])
            decision = decision._replace(margin=seen.decisions(actions).curtailment)
        observations, *_, info = envs.step(actions)
        assert info["discharge"] / capacity == approx(decision.discharge, abs=2e-4)
        assert info["curtailment"] / capacity == approx(decision.curtailment, abs=2e-4)
    assert not v1.read(observations).steps_left.any()


@pytest.mark.parametrize("source", ["peak", "warranty", "outages", SITES[3:4], SITES[5:6]])
def test_what_is_read_is_the_scenarios_own_model_in_other_units(source):
    scenario = v1.task(source, 0, "train")
    tables, env = tabulate(scenario), gym.make(SUITE, family=source, index=0).unwrapped
    seen = v1.read(env.reset(seed=0)[0])
    (model,), (found,), quote = tables.model, seen.models, tables.quotes[0, env.episodes.states[0]]
    energy, price = model["capacity"], quote["import_price"] / seen.quotes["import_price"][0]
    units = {
        **dict.fromkeys(("min_charge", "charge_limit", "discharge_limit"), energy),
        **dict.fromkeys(("wear_cost", "excess_price", "peak_price"), price),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency", "retention"), 1),
        "throughput_limit": energy,
        "penalty_weight": energy * price,
    }
    for name, unit in units.items():
        assert found[name] * unit == approx(model[name], rel=1e-5), name
    assert seen.sale_prices * price == approx(tables.sale_prices[:1], rel=1e-5)
    assert seen.quotes["idle_cost"] * energy * price == approx([quote["idle_cost"]], rel=1e-4)
    assert seen.second_states["peak"] * energy == approx([scenario.site.initial_peak])


def test_the_same_observation_can_be_made_from_outside_data():
    """The tariff is the scenario's price at the middle level, and the meter is read from `info`."""
    scenario = v1.task("peak", 1)
    tables, site = tabulate(scenario), scenario.site
    env = gym.make(SUITE, family="peak", index=1, split="test", context=False).unwrapped
    env.reset(seed=0)
    net_loads, prices = [], []
    for step in range(1, 31):
        prices.append(site.import_price[step - 1, env.episodes.states[0]])
        observation, *_, info = env.step([np.sin(step)])
        net_loads.append(info["load"] - info["solar"])
    coming = np.arange(30, 54) % 24
    made = v1.observe(
        tables.model,
        tables.quotes[30, env.episodes.states],
        info["charge"],
        hour=(v1.parameters("peak", 1)["start_hour"] + 30) % 24,
        import_tariff=site.import_price[coming, 2],
        export_tariff=site.export_price[coming, 2],
        recent_net_load=net_loads[-24:],
        recent_prices=prices[-24:],
        final_price=site.final_price,
        steps_left=18,
        second_states=env.episodes.second_states,
        idle_peak=max(net_loads),
    )
    assert made[0] == approx(observation, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"import_tariff": np.ones(23)}, r"import_tariff: must be numbers of shape \(1, 24\)"),
        ({"recent_net_load": np.full(24, np.nan)}, "recent_net_load: must be finite"),
        ({"steps_left": 1.5}, "steps_left: must be a whole number"),
        ({"charges": 50.0}, "charges: must be from 0 to the capacity"),
        ({"quotes": np.ones(1)}, "quotes: must be a row of a site's quotes"),
    ],
)
def test_faulty_outside_data_is_named(change, message):
    tables = tabulate(SITES[0])
    series = ("import_tariff", "export_tariff", "recent_net_load", "recent_prices")
    given = {"quotes": tables.quotes[0, :1], "charges": 1.0, "hour": 0, "final_price": 0}
    with pytest.raises(InputError, match=message):
        v1.observe(tables.model, **given | dict.fromkeys(series, np.ones(24)) | change)


def test_the_blind_track_shows_no_hidden_parameter_and_no_unit():
    ranges = v1.Parameters(**v1.parameters("outages", 0))
    usual = v1.Family(name="usual", ranges=ranges, typical_value=1)
    hidden = {"event_rate": 0.5, "persistence": 0.1, "price_noise": 2, "load_noise": 2}
    other = usual.vary("other", capacity=7, price_level=3, **hidden)
    first, second = (
        gym.make(SUITE, family=each, index=0).reset(options={"state": 2, "key": 0})[0]
        for each in (usual, other)
    )
    past = NAMES.index("import_price_24_ago")
    assert first[:past] == approx(second[:past], abs=1e-6)
    changed = {NAMES[at] for at in np.flatnonzero(first != second) if at >= BLIND}
    assert changed == {f"task_{name}" for name in hidden}


@pytest.mark.parametrize("family", ["regime", "forecasts", "homes"])
def test_the_context_tells_every_state_from_every_other(family):
    env = gym.make(SUITE, family=family, index=0).unwrapped
    states = range(env.scenario.site.states)
    looks = np.array([env.reset(options={"state": state})[0] for state in states])
    told = entries(looks, "noise", "event", "evidence", "warning_is_near")
    assert len(np.unique(told, axis=0)) == len(states)


def test_the_day_before_is_like_the_episodes_own_days_and_does_not_foretell_them():
    envs = gym.make_vec(SUITE, 1000, family="clouds", index=0, action_mode="full")
    observations = play(envs, np.arange(1000))[0]
    before, during = entries(
        observations[[0, 24]], *(f"net_load_{n}_ago" for n in range(24, 0, -1))
    )
    assert before.mean(axis=0) == approx(during.mean(axis=0), abs=0.06)
    assert np.ptp(during.mean(axis=0)) > 0.3
    assert np.corrcoef(before[:, -1], during[:, 0])[0, 1] > 0.2
    assert abs(np.corrcoef(before[:, 10], during[:, 10])[0, 1]) < 0.1

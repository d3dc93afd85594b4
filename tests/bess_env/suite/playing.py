"""Playing a vector environment of the suite, and comparing it with a scenario's own."""

import gymnasium as gym
import numpy as np

from bess_env import Battery, DeepDischarge, Scenario, Site

SUITE = "BatterySuite-v1"


def awkward_site(seed, horizon=48, step_hours=1.0, **changes):
    """Every key of a site and of a battery, with a chain that changes from step to step."""
    random = np.random.default_rng(seed)
    states = 2 + seed % 3

    def table(low, high):
        return random.uniform(low, high, (horizon, states))

    rules = "grid_charging battery_export discharge_while_exporting charge_while_importing"
    rules += " curtailment hard_import_limit"
    flips = {rule: (at == seed % 7) == (at == 5) for at, rule in enumerate(rules.split())}
    site = Site(
        initial=random.dirichlet(np.ones(states)),
        transition=random.dirichlet(np.ones(states), (horizon, states)),
        import_price=table(-20, 200),
        export_price=table(-20, 60),
        load=table(0, 2) * step_hours,
        solar=table(0, 2) * step_hours,
        import_limit=table(0.5, 3),
        export_limit=table(0, 2),
        excess_price=300,
        final_price=40,
        peak_price=200 * (seed % 2),
        peak_window=table(0, 1).round(),
        initial_peak=0.3 * (seed % 2),
        **flips,
    )
    battery = Battery(
        capacity=4 + seed,
        min_charge=0.5,
        initial_charge=2,
        charge_power=1.5,
        charge_efficiency=0.9,
        discharge_efficiency=0.8,
        wear_cost=5,
        self_discharge=0.01,
        deep_discharge=DeepDischarge(weight=9, threshold=0.4, exponent=3),
        throughput_limit=None if seed % 4 < 2 else 3,
    )
    return Scenario(
        horizon=horizon, step_hours=step_hours, battery=battery.replace(**changes), site=site
    )


def play(envs, keys, **options):
    """The observations, rewards and infos of random actions, each by step and then by copy."""
    observations = [envs.reset(options={"key": keys, **options})[0]]
    shape = envs.episodes.horizon, *envs.action_space.shape
    steps = [envs.step(action) for action in np.random.default_rng(0).uniform(-1, 1, shape)]
    assert steps[-1][2].all() and not steps[-2][2].any()
    observations = np.array(observations + [step[0] for step in steps])
    assert np.abs(observations).max() <= 1
    infos = {name: np.array([step[4][name] for step in steps]) for name in envs.episodes.info_names}
    return observations, np.array([step[1] for step in steps]), infos


def assert_plays_as(envs, scenario, rows=slice(None), **options):
    """With full actions. The marks and the layout of the bids differ, and nothing else may.
    Returns the savings in both."""
    keys = np.arange(envs.num_envs)
    found = play(envs, keys, **options)[2]
    plain = gym.make_vec("BatteryStorage-v0", len(keys), scenario=scenario, action_mode="full")
    expected = play(plain, keys, **options)[2]
    for name in expected.keys() - {"savings", "virtual_price"}:
        assert np.allclose(found[name][:, rows], expected[name][:, rows], 1e-9, 1e-9), name
    return found["savings"][:, rows], expected["savings"][:, rows]


def drawn_tasks(envs, seed):
    envs.reset(seed=seed)
    return set(envs.tasks)

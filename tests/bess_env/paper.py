"""The model written again from the paper's equations, slowly and without the package's kernels."""

import math
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from bess_env import Battery, Market, Scenario, load_scenario

REFERENCE = Path(__file__).parents[1] / "reference"
MODES = ["virtual_price", "full"]


def reference_scenario(name):
    return load_scenario(REFERENCE / f"{name}.toml")


def flat_scenario(horizon=4, step_hours=1.0, price=50.0, **battery):
    """One known price and no demand, so that every figure can be worked out by hand."""
    return Scenario(
        horizon=horizon,
        step_hours=step_hours,
        battery=Battery(**{"capacity": 10.0, **battery}),
        market=Market(forward_price=price, surplus_price=price - 20, shortfall_price=price + 20),
    )


def make(scenario="default", action_mode="virtual_price", **options):
    return gym.make("BatteryStorage-v0", scenario=scenario, action_mode=action_mode, **options)


def market_states(env):
    return env.unwrapped.episodes.states.copy()


def expected_surplus(error, position):
    """h+ of (37), by quadrature. With mean-zero errors, h- is this less the position."""
    if error.distribution == "empirical":
        return np.maximum(position - error.samples, 0).mean()
    if not error.std:
        return max(position, 0.0)
    density, reach = {
        "normal": (lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi), 9),
        "laplace": (lambda x: math.exp(-math.sqrt(2) * abs(x)) / math.sqrt(2), 25),
        "uniform": (lambda x: 1 / math.sqrt(12), math.sqrt(3)),
    }[error.distribution]
    start = min(abs(position) / error.std, reach)
    tail = quad(lambda x: (x - start) * density(x), start, reach, epsabs=1e-13)[0]
    return max(position, 0.0) + error.std * tail


def trading_cost(scenario, step, state, margin, discharge):
    """(38), plus wear."""
    market, position = scenario.market, margin + discharge
    error, volume = market.forecast_error, market.demand[step, state] + margin
    surplus = expected_surplus(error, position)
    mean = 0.0 if error.samples is None else error.samples.mean()
    return (
        market.forward_price[step, state] * volume
        + market.elasticity * volume**2
        - market.surplus_price[step, state] * surplus
        + market.shortfall_price[step, state] * (surplus - position + mean)
        + scenario.battery.wear_cost * max(discharge, 0.0)
    )


def least_trading_cost(scenario, step, state, discharge):
    """The cost with the best margin, by a search that knows nothing of the curve."""
    return minimize_scalar(
        lambda margin: trading_cost(scenario, step, state, margin, discharge),
        bracket=(-discharge - 1, -discharge + 1),
        tol=1e-11,
    ).fun


def penalty(scenario, charge):
    rule, depth = scenario.battery.deep_discharge, 1 - charge / scenario.battery.capacity
    if rule is None:
        return 0.0
    shape = max(0.0, (depth - rule.threshold) / (1 - rule.threshold)) ** rule.exponent
    return scenario.step_hours * rule.weight * shape


def feasible_discharges(scenario, charge):
    battery, hours = scenario.battery, scenario.step_hours
    inward, outward = (
        math.inf if power is None else power * hours
        for power in (battery.charge_power, battery.discharge_power)
    )
    return (
        -min(inward, (battery.capacity - charge) / battery.charge_efficiency),
        min(outward, charge * battery.discharge_efficiency),
    )


def drawn(scenario, discharge):
    battery = scenario.battery
    if discharge > 0:
        return discharge / battery.discharge_efficiency
    return discharge * battery.charge_efficiency


def next_charge(scenario, charge, discharge):
    kept = (1 - scenario.battery.self_discharge) ** scenario.step_hours
    return (charge - drawn(scenario, discharge)) * kept


def random_actions(env, steps, seed=0):
    shape = (steps, *env.action_space.shape)
    return np.random.default_rng(seed).uniform(-1.2, 1.2, shape).clip(-1, 1).astype(np.float32)


def plain(value):
    """Nested lists and dicts, which compare exactly and far quicker than by np.testing."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return (value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value

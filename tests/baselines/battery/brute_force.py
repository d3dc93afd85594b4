"""The optimum by plain search, written from the model's equations with none of its kernels."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import ndtr


def expected_surplus(error, position):
    std = error.std
    if error.distribution == "normal":
        x = position / std
        return position * ndtr(x) + std * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    if error.distribution == "laplace":
        scale = std / np.sqrt(2)
        return np.maximum(position, 0) + scale / 2 * np.exp(-np.abs(position) / scale)
    if error.distribution == "uniform":
        half = np.sqrt(3) * std
        inside = (np.clip(position, -half, half) + half) ** 2 / (4 * half)
        return inside + np.maximum(position - half, 0)
    samples = [0.0] if error.samples is None else error.samples
    return sum(np.maximum(position - sample, 0) for sample in samples) / len(samples)


def trading_cost(scenario, step, state, discharges):
    """The least expected cost of each discharge, by ternary search over the margin."""
    market = scenario.market

    def cost(margin):
        volume, position = market.demand[step, state] + margin, margin + discharges
        surplus = expected_surplus(market.forecast_error, position)
        return (
            volume * (market.forward_price[step, state] + market.elasticity * volume)
            + market.shortfall_price[step, state] * (surplus - position)
            - market.surplus_price[step, state] * surplus
        )

    low, high = np.full((2, len(discharges)), [[-2000.0], [2000.0]])
    for _ in range(48):
        left, right = 0.51 * low + 0.49 * high, 0.49 * low + 0.51 * high
        falling = cost(left) > cost(right)
        low, high = np.where(falling, left, low), np.where(falling, high, right)
    return cost(low) + scenario.battery.wear_cost * np.maximum(discharges, 0)


def limits(scenario):
    """The most that a step may charge and discharge, at the meter."""
    battery = scenario.battery
    powers = (battery.charge_power, battery.discharge_power)
    return [np.inf if power is None else power * scenario.step_hours for power in powers]


def grid_cost(scenario, cells):
    """For a convex problem this is above the optimum, and falls towards it with more cells."""
    battery, hours = scenario.battery, scenario.step_hours
    charges = np.linspace(0, battery.capacity, cells + 1)
    most_in, most_out = limits(scenario)
    moves = [-charges / battery.charge_efficiency, charges * battery.discharge_efficiency]
    discharges = np.unique(np.clip(np.concatenate(moves), -most_in, most_out))
    drawn = np.where(
        discharges > 0,
        discharges / battery.discharge_efficiency,
        discharges * battery.charge_efficiency,
    )
    after = charges[:, None] - drawn
    barrier = np.where((after > -1e-9) & (after < battery.capacity + 1e-9), 0, np.inf)
    after *= (1 - battery.self_discharge) ** hours
    penalty = 0
    if deep := battery.deep_discharge:
        excess = (1 - charges / battery.capacity - deep.threshold) / (1 - deep.threshold)
        penalty = hours * deep.weight * np.maximum(excess, 0) ** deep.exponent

    values = -np.outer(scenario.market.forward_price[-1], charges) * battery.discharge_efficiency
    for step in reversed(range(scenario.horizon)):
        totals = [
            trading_cost(scenario, step, state, discharges) + np.interp(after, charges, future)
            for state, future in enumerate(scenario.transitions[step] @ values)
        ]
        values = np.array([(total + barrier).min(axis=1) + penalty for total in totals])
    return np.interp(battery.initial_charge, charges, scenario.market.initial @ values)


def milp_cost(scenario):
    """Plain arbitrage at known prices. Variables: energy in, energy out, and whether charging."""
    battery, steps = scenario.battery, scenario.horizon
    *prices, final_price = scenario.market.forward_price[:, 0]
    most_in, most_out = limits(scenario)
    kept = (1 - battery.self_discharge) ** scenario.step_hours
    carried = np.tril(kept ** np.subtract.outer(np.arange(steps), np.arange(steps)).clip(0))
    one, zero = np.eye(steps), np.zeros((steps, steps))
    stored = np.hstack(
        [carried * battery.charge_efficiency, -carried / battery.discharge_efficiency, zero]
    )
    at_start = battery.initial_charge * carried[:, 0]
    sale = final_price * battery.discharge_efficiency * kept
    costs = np.concatenate([prices, battery.wear_cost - np.array(prices), np.zeros(steps)])
    found = milp(
        costs - sale * stored[-1],
        integrality=np.repeat([0, 0, 1], steps),
        bounds=Bounds(0, np.repeat([most_in, most_out, 1], steps)),
        constraints=[
            LinearConstraint(stored, -at_start, battery.capacity - at_start),
            LinearConstraint(np.hstack([one, zero, -most_in * one]), ub=0),
            LinearConstraint(np.hstack([zero, one, most_out * one]), ub=most_out),
        ],
        options={"mip_rel_gap": 0},
    )
    return found.fun - sale * at_start[-1]

"""The optimum as one MILP on the tree of all paths, with no code of the model."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

# A node's variables. The last two are binary: whether it charges, and whether it imports.
IN, OUT, CURTAILED, BOUGHT, SOLD, EXCESS, KEPT, CHARGING, BUYING = range(9)
FINE = 1e4  # HiGHS's tolerances are absolute, and unlikely paths have small costs.
LARGE = 200.0  # More than any flow of the tests' scenarios.


def as_site(scenario):
    """Plain arbitrage is a site with no load, whose two prices are the forward price."""
    if scenario.site is not None:
        site = scenario.site
        return site.tables() | {"final": np.full(site.states, site.final_price)}
    prices = scenario.market.forward_price
    none = np.zeros_like(prices)
    tables = {"import_price": prices, "export_price": prices, "load": none, "solar": none}
    return tables | {"final": prices[-1]}


def tree_cost(scenario):
    """Without a deep-discharge penalty. KEPT is the usable charge after the node's decision."""
    battery, hours, site, given = (
        scenario.battery,
        scenario.step_hours,
        scenario.site,
        as_site(scenario),
    )
    initial, transitions = scenario.exogenous.initial, scenario.transitions
    retention = (1 - battery.self_discharge) ** hours
    paths = [p for t in range(scenario.horizon) for p in product(range(len(initial)), repeat=t + 1)]
    costs, tops = np.zeros((len(paths), 9)), np.full((len(paths), 9), LARGE)
    rows, lows, highs = [], [], []

    def require(terms, low, high, parent=None):
        row = np.zeros_like(costs)
        row[node, list(terms)] = list(terms.values())
        if parent is not None:
            row[parent, KEPT] = -retention
        rows.append(row.ravel()), lows.append(low), highs.append(high)

    for node, path in enumerate(paths):
        at = len(path) - 1, path[-1]
        load, solar = given["load"][at], given["solar"][at]
        costs[node, [BOUGHT, SOLD]] = given["import_price"][at], -given["export_price"][at]
        costs[node, OUT] = battery.wear_cost
        tops[node, [CURTAILED, KEPT, CHARGING, BUYING]] = solar, battery.usable_capacity, 1, 1
        for flow, power in ((IN, battery.charge_power), (OUT, battery.discharge_power)):
            tops[node, flow] = LARGE if power is None else power * hours
        if "export_limit" in given:
            tops[node, SOLD] = given["export_limit"][at] * hours
        if "import_limit" in given:
            costs[node, EXCESS] = site.excess_price
            require({BOUGHT: 1, EXCESS: -1}, -np.inf, given["import_limit"][at] * hours)
        if site and not site.grid_charging:
            require({IN: 1, CURTAILED: 1}, 0, solar)
        if site and not site.battery_export:
            tops[node, OUT] = min(tops[node, OUT], load)
        require({BOUGHT: 1, SOLD: -1, CURTAILED: -1, OUT: 1, IN: -1}, load - solar, load - solar)
        for switch, on, off in ((CHARGING, IN, OUT), (BUYING, BOUGHT, SOLD)):
            require({on: 1, switch: -LARGE}, -np.inf, 0)
            require({off: 1, switch: LARGE}, -np.inf, LARGE)
        stored = {KEPT: 1, IN: -battery.charge_efficiency, OUT: 1 / battery.discharge_efficiency}
        if at[0]:
            require(stored, 0, 0, paths.index(path[:-1]))
        else:
            require(stored, *[battery.initial_charge - battery.min_charge] * 2)
        if len(path) == scenario.horizon:
            final = transitions[at] @ given["final"]
            costs[node, KEPT] = -final * battery.discharge_efficiency * retention
        costs[node] *= initial[path[0]] * transitions[range(at[0]), path[:-1], path[1:]].prod()

    problem = {"c": FINE * costs.ravel(), "constraints": LinearConstraint(rows, lows, highs)}
    binary = np.tile(np.arange(9) >= CHARGING, len(paths))
    found = milp(
        **problem, integrality=binary, bounds=Bounds(0, tops.ravel()), options={"mip_rel_gap": 0}
    )
    # Again with the switches fixed, since nearly whole ones let a little flow both ways.
    switches = found.x.round()
    fixed = Bounds(np.where(binary, switches, 0), np.where(binary, switches, tops.ravel()))
    return milp(**problem, bounds=fixed).fun / FINE

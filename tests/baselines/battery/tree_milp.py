"""The optimum as one MILP on the tree of all paths, with no code of the model."""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

# A node's variables. The last two are binary: whether it charges, and whether it imports.
VARIABLES = 12
IN, OUT, CURTAILED, BOUGHT, SOLD, EXCESS, KEPT, PEAK, USED, PENALTY, CHARGING, BUYING = range(12)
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


def tree_cost(scenario, open_loop=False):
    """With a deep-discharge penalty only if it is a table. KEPT, PEAK and USED are the usable
    charge, the peak and the throughput after the node's decision. `open_loop` makes all nodes of a
    step take one discharge."""
    battery, hours, site, given = (
        scenario.battery,
        scenario.step_hours,
        scenario.site,
        as_site(scenario),
    )
    initial, transitions = scenario.exogenous.initial, scenario.transitions
    retention = (1 - battery.self_discharge) ** hours
    paths = [p for t in range(scenario.horizon) for p in product(range(len(initial)), repeat=t + 1)]
    costs, tops = np.zeros((len(paths), VARIABLES)), np.full((len(paths), VARIABLES), LARGE)
    rows, lows, highs = [], [], []

    def require(terms, low, high, parent=None, of_parent=None):
        row = np.zeros_like(costs)
        row[node, list(terms)] = list(terms.values())
        if parent is not None:
            row[parent, list(of_parent)] = list(of_parent.values())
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
            costs[node, EXCESS] = site.excess_price or 0
            require({BOUGHT: 1, EXCESS: -1}, -np.inf, given["import_limit"][at] * hours)
        if site and not site.grid_charging:
            require({IN: 1, CURTAILED: 1}, 0, solar)
        if site and not site.battery_export:
            tops[node, OUT] = min(tops[node, OUT], load)
        if site and not site.discharge_while_exporting:
            tops[node, OUT] = min(tops[node, OUT], max(load - solar, 0))
        if site and not site.curtailment:
            assert "export_limit" not in given  # That would force some curtailing.
            tops[node, CURTAILED] = 0
        if site and (site.hard_import_limit or not site.charge_while_importing):
            allowed = given["import_limit"][at] * hours if site.charge_while_importing else 0
            tops[node, BOUGHT] = max(allowed, load - solar)
            if load - solar > allowed:
                tops[node, [IN, CURTAILED]] = 0
        require({BOUGHT: 1, SOLD: -1, CURTAILED: -1, OUT: 1, IN: -1}, load - solar, load - solar)
        for switch, on, off in ((CHARGING, IN, OUT), (BUYING, BOUGHT, SOLD)):
            require({on: 1, switch: -LARGE}, -np.inf, 0)
            require({off: 1, switch: LARGE}, -np.inf, LARGE)
        stored = {KEPT: 1, IN: -battery.charge_efficiency, OUT: 1 / battery.discharge_efficiency}
        parent = paths.index(path[:-1]) if at[0] else None
        start = 0 if at[0] else battery.initial_charge - battery.min_charge
        require(stored, start, start, parent, {KEPT: -retention})

        if battery.throughput_limit is not None:
            tops[node, USED] = battery.throughput_limit
            require({USED: 1, OUT: -1}, 0, 0, parent, {USED: -1})
        if site and site.peak_price:
            require({PEAK: 1}, 0 if at[0] else site.initial_peak, np.inf, parent, {PEAK: -1})
            if site.peak_window is None or site.peak_window[at]:
                require({PEAK: hours, BOUGHT: -1}, 0, np.inf)
            costs[node, PEAK] = site.peak_price * (len(path) == scenario.horizon)
        if penalty := battery.deep_discharge:
            costs[node, PENALTY] = penalty.weight * hours
            depth = 1 - (battery.min_charge + start) / battery.capacity
            for (left, value), (right, next_value) in pairwise(penalty.table):
                slope = (next_value - value) / (right - left)
                shallower = {KEPT: slope * retention / battery.capacity}
                require({PENALTY: 1}, value + slope * (depth - left), np.inf, parent, shallower)
        if open_loop and any(path):
            for flow in (IN, OUT):
                require({flow: 1}, 0, 0, paths.index((0,) * len(path)), {flow: -1})
        if len(path) == scenario.horizon:
            final = transitions[at] @ given["final"]
            costs[node, KEPT] = -final * battery.discharge_efficiency * retention
        costs[node] *= initial[path[0]] * transitions[range(at[0]), path[:-1], path[1:]].prod()

    problem = {"c": FINE * costs.ravel(), "constraints": LinearConstraint(rows, lows, highs)}
    binary = np.tile(np.arange(VARIABLES) >= CHARGING, len(paths))
    found = milp(
        **problem, integrality=binary, bounds=Bounds(0, tops.ravel()), options={"mip_rel_gap": 0}
    )
    # Again with the switches fixed, since nearly whole ones let a little flow both ways.
    switches = found.x.round()
    fixed = Bounds(np.where(binary, switches, 0), np.where(binary, switches, tops.ravel()))
    paid = site.peak_price * site.initial_peak if site else 0
    return milp(**problem, bounds=fixed).fun / FINE - paid

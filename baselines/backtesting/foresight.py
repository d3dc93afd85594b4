"""The best schedule for one who knows every forward price and demand forecast."""

import numpy as np

from baselines.backtesting.ledger import Ledger
from baselines.battery.decisions import best_discharges
from baselines.battery.problem import BatteryProblem
from baselines.solver.recursion import refine
from bess_env.model.records import Floats
from bess_env.model.storage import next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios.market import QUANTITIES

TOLERANCE = 1e-6


def foresight_discharges(ledger: Ledger) -> Floats:
    whole = ledger.tables.scenario
    traded = {name: getattr(whole.market, name)[ledger.first :] for name in QUANTITIES}
    scenario = whole.replace(horizon=len(ledger.steps), market=whole.market.replace(**traded))
    tables = tabulate(scenario)
    values = refine(BatteryProblem(tables), TOLERANCE).values
    discharges, row = np.empty(scenario.horizon), np.zeros(1, np.int64)
    charge = np.full(1, scenario.battery.initial_charge)
    for step, quote in enumerate(tables.quotes):
        discharges[step] = best_discharges(tables, quote, charge, values[step + 1], row)[0][0]
        charge[0] = next_charge(tables.model[0], charge[0], discharges[step])
    return discharges

"""The best schedule for one who knows every price, demand forecast, load and solar output."""

import numpy as np

from baselines.backtesting.ledger import Ledger
from baselines.battery.decisions import best_discharges
from baselines.battery.problem import BatteryProblem
from baselines.solver.recursion import Progress
from baselines.solver.refinement import refine
from bess_env.model.records import Floats
from bess_env.model.storage import next_charge

TOLERANCE = 1e-6
# Of the usual price. Among schedules that earn the same, it picks the one that cycles least.
FRICTION = 1e-5


def foresight_discharges(ledger: Ledger, progress: Progress | None = None) -> Floats:
    prices = np.abs(ledger.tables.prices[:-1])
    tables = ledger.with_friction(FRICTION * float(np.median(prices) or prices.mean() or 1.0))
    values = refine(BatteryProblem(tables), TOLERANCE, progress).values
    discharges, row = np.empty(len(ledger.steps)), np.zeros(1, np.int64)
    charge = np.full(1, ledger.battery.initial_charge)
    for step, quote in enumerate(tables.quotes):
        discharges[step] = best_discharges(tables, quote, charge, values[step + 1], row)[0][0]
        charge[0] = next_charge(tables.model[0], charge[0], discharges[step])
    return discharges

"""The best schedule for one who knows every price, demand forecast, load and solar output."""

import numpy as np

from baselines.backtesting.settling.ledger import Ledger
from baselines.battery.decisions import best_discharges
from baselines.battery.problem import BatteryProblem
from baselines.solver.recursion import Progress
from baselines.solver.refinement import refine
from bess_env.model.records import Floats
from bess_env.model.storage import next_charge

TOLERANCE = 1e-6  # of the solver, as a share of the savings
# This share of the usual price is added to the wear. Of schedules that earn the same, the one that
# cycles least then wins.
FRICTION = 1e-5


def foresight_discharges(ledger: Ledger, progress: Progress | None = None) -> Floats:
    """Solve the traded steps as a scenario with one state, and follow its optimum."""
    prices = np.abs(ledger.tables.prices[:-1])
    usual_price = float(np.median(prices) or prices.mean() or 1.0)
    tables = ledger.with_friction(FRICTION * usual_price)
    values = refine(BatteryProblem(tables), TOLERANCE, progress).values
    discharges = np.empty(len(ledger.steps))
    # The solver decides for batches. This one has one battery, in the only state.
    state = np.zeros(1, np.int64)
    charge = np.full(1, ledger.battery.initial_charge)
    for step, quote in enumerate(tables.quotes):
        discharges[step] = best_discharges(tables, quote, charge, values[step + 1], state)[0][0]
        charge[0] = next_charge(tables.model[0], charge[0], discharges[step])
    return discharges

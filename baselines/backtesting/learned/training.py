"""Learning the virtual price from one recorded path.

The battery does not move the recorded prices, so one backward pass gives what stored energy turned
out to be worth at every step and charge. The nets learn the mean of that. The first pass is that
of perfect foresight, which overrates energy, as it catches every spike. Later passes follow the
nets' own decisions, which is policy iteration.
"""

from itertools import pairwise

import numpy as np

from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.learned.features import Features, Singles
from baselines.backtesting.learned.policy import LearnedPolicy, features_for
from baselines.backtesting.ledger import Ledger
from baselines.solver.recursion import Progress
from bess_env.errors import InputError
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import backward_induction, costs_of_following
from bess_env.model.records import Floats

CELLS = 16
FINER = 3  # cells of the backward pass in each of those
NETS = 10
ROUNDS = (0, 0.25, 0.5, 1)  # shares of the updates at which a backward pass comes

# Spikes are few, so nets overfit soon. These hold for two years of five minutes. Fewer days get
# fewer updates, more decay and more noise, and longer steps get more decay.
USUAL_DAYS, USUAL_MINUTES = 730, 5
UPDATES = 1500
WEIGHT_DECAY = 0.4
NOISE = 0.4  # added to features, in their standard deviations
SHARP_NOISE = 0.25  # the share of that for the features of the last few steps

_STEPS_AT_ONCE = 20_000


def train_policy(
    ledger: Ledger, *, seed: int = 0, progress: Progress | None = None
) -> LearnedPolicy:
    """Fit a policy to the steps before the ledger's first. Needs the `rl` extra."""
    conditions = Conditions.of(ledger)
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"seed: must be a whole number, 0 or more, not {seed!r}.")
    from baselines.agents.worth_nets import WorthNets

    features = features_for(conditions, ledger)
    # The first day's averages rest on next to nothing.
    rows = slice(round(24 / ledger.history.step_hours), ledger.first)
    level, spread = features.level[rows, None], features.spread[rows, None]
    share = min(ledger.first * ledger.history.step_hours / 24 / USUAL_DAYS, 2)
    updates = round(UPDATES * share**0.5)
    noise = np.full(features.table.shape[1], NOISE / share**0.25)
    noise[: features.sharp] *= SHARP_NOISE
    nets = WorthNets(
        features.table[rows],
        break_evens=(_break_evens(ledger, rows) - level) / spread,
        stakes=spread,
        nets=NETS,
        cells=CELLS,
        updates=updates,
        weight_decay=WEIGHT_DECAY / share**0.5 * (conditions.step_minutes / USUAL_MINUTES) ** 0.25,
        noise=noise,
        seed=int(seed),
    )
    policy = None
    for start, stop in pairwise(round(part * updates) for part in ROUNDS):
        targets = (realised_worths(ledger, features, policy)[rows] - level) / spread
        for done in nets.fit(targets, range(start, stop)):
            if progress:
                progress("Training", done, updates)
        policy = LearnedPolicy(conditions, nets.layers())
    assert policy is not None
    return policy


def realised_worths(ledger: Ledger, features: Features, policy: LearnedPolicy | None) -> Singles:
    """What a MWh stored after each training step went on to earn, (steps, cells), in the hands of
    the policy or else of perfect foresight."""
    grid, worths = (
        battery_grid(ledger.tables, CELLS * FINER),
        np.empty((ledger.first, CELLS), np.float32),
    )
    later = grid.costs_at_price(
        features.level[ledger.first - 1] * ledger.battery.discharge_efficiency
    )
    for stop in range(ledger.first, 0, -_STEPS_AT_ONCE):
        steps = slice(max(stop - _STEPS_AT_ONCE, 0), stop)
        if policy is None:
            costs = backward_induction(grid, ledger.quotes[steps, None], later)[:, 0]
        else:
            futures = grid.integrate(policy.worths(features, steps).repeat(FINER, axis=1))
            costs = costs_of_following(grid, ledger.quotes[steps], futures, later)
        worths[steps] = -np.diff(costs[1:, ::FINER]) / (FINER * grid.widths)
        later = costs[0] - costs[0, 0]
    return worths


def _break_evens(ledger: Ledger, rows: slice) -> Floats:
    """The worths above which a step starts to charge, and below which to discharge, (steps, 2)."""
    battery, quotes = ledger.battery, ledger.quotes[rows]
    little = 1e-4 * battery.capacity * ledger.history.step_hours
    costs = ledger.tables.step_costs(quotes, np.tile([-little, 0, little], (len(quotes), 1)))
    prices = -np.diff(costs) / little
    # Infinite where a site's rules forbid the move.
    prices = np.where(np.isfinite(prices), prices, ledger.history.table[["forward_price"]][rows])
    return np.asarray(prices * [1 / battery.charge_efficiency, battery.discharge_efficiency])

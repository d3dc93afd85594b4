"""The decisions of policies that were trained beforehand: agents, and the learned policy."""

import os

import numpy as np

from baselines.backtesting.learned import LearnedPolicy, learned_slopes, load_policy
from baselines.backtesting.ledger import Ledger
from baselines.scoring.origin import action_mode_of
from baselines.scoring.policy import PolicyLike
from baselines.scoring.rollout import Actor
from bess_env.envs.conversion import ACTION_SIZES
from bess_env.envs.replay import BatteryReplayEnv
from bess_env.files import PathLike
from bess_env.grid.charge_grid import Grid, battery_grid
from bess_env.model.records import Floats
from bess_env.scenarios import Scenario


def as_learned(source: LearnedPolicy | PathLike | None) -> LearnedPolicy | None:
    return load_policy(source) if isinstance(source, str | os.PathLike) else source


def learned_costs(policy: LearnedPolicy, ledger: Ledger) -> tuple[Grid, Floats, list[str]]:
    """A grid and the `next_costs` on which `follow` trades the policy, and notes on its fit."""
    marginal_values, notes = learned_slopes(policy, ledger)
    grid = battery_grid(ledger.tables, marginal_values.shape[1])
    return grid, grid.integrate(marginal_values), notes


def agent_decisions(
    agent: PolicyLike, scenario: Scenario, ledger: Ledger
) -> tuple[Floats, Floats | None]:
    """An agent's discharges in the traded steps, and its margins if they are its own to choose.

    It plays the record in an environment, and so observes in the units of its own scenario.
    """
    traded = ledger.history.part(ledger.first)
    mode = action_mode_of(agent)
    env = BatteryReplayEnv(traded, scenario.replace(battery=ledger.battery), mode, continuous=True)
    actor = Actor(agent, len(env.observation_names), ACTION_SIZES[mode])
    discharges = np.empty(len(traded))
    recourses = np.empty(len(traded))
    observation, _ = env.reset(seed=0)
    for step in range(len(traded)):
        observation, *_, info = env.step(actor(observation[None])[0].astype(np.float32))
        discharges[step] = info["discharge"]
        recourses[step] = info[ledger.tables.kind.recourse]
    # A margin hedges forecast errors, so it is the agent's to choose only if there were any.
    chooses_margins = mode == "full" and "forecast_error" in traded.table
    return discharges, recourses if chooses_margins else None

"""The marginal agent's scores on few steps and on reference files, and what non-convexity costs.

    python -m experiments.marginal FOLDER experiments/results/marginal.csv

FOLDER holds scenario files, at any depth. Rows that the table already has are not run again.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines import agents, evaluate
from baselines.agents.marginal.scenario_agent import MarginalAgent
from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.problem import BatteryProblem
from bess_env import load_scenario
from bess_env.files import write_text
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.storage import discharge_for
from bess_env.model.tables import tabulate

FEW_STEPS, SEEDS, EPISODES = 20_000, 3, 1000


class SlopesAlone(DischargePolicy):
    """Remark 1 taken literally: bisects for a discharge at which the step's price meets the
    learned one. Where costs or values are not convex, that need not be the best of them."""

    def __init__(self, agent: MarginalAgent) -> None:
        super().__init__(tabulate(agent.scenario), agent.action_mode)
        self._agent = agent

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, float]:
        grid, prices = self._agent.table.grid, self._agent.table.values[step]
        quotes = self._tables.quotes[step, states]
        # MWh at the meter for each cell by which the charge rises, and for each by which it falls.
        taken, given = (abs(discharge_for(grid.models[0], way * grid.widths[0])) for way in (-1, 1))

        def discharges(falls: Floats) -> Floats:
            return falls * np.where(falls > 0, given, taken)

        low, high = grid.position(charges) - grid.cells, grid.position(charges)
        for _ in range(24):
            move = (low + high) / 2
            around = discharges(move[:, None] + [-1e-5, 1e-5])
            before, after = self._tables.step_costs(quotes, around).T
            value = prices[states, grid.cell(charges - move * grid.widths)] * 2e-5 * grid.widths
            more = np.where(np.isinf(before) & np.isinf(after), move < 0, before > after + value)
            low, high = np.where(more, move, low), np.where(more, high, move)
        return discharges(move), np.nan


def runs(folder: Path) -> Iterator[tuple[str, str | Path, int | None, int]]:
    """The name, the scenario, the steps (None for the default) and the seed of each."""
    for name in ("default", "lithium", "germany"):
        for seed in range(SEEDS):
            yield name, name, FEW_STEPS, seed
    for name in ("factory", "warranty"):
        for seed in range(SEEDS):
            yield name, name, None, seed
    for path in sorted(folder.rglob("*.toml")):
        yield path.relative_to(folder).as_posix(), path, None, 0


def measure(source: str | Path, steps: int | None, seed: int) -> dict[str, Any]:
    scenario = load_scenario(source)
    started = time.process_time()
    agent = agents.train("marginal", scenario, steps=steps, seed=seed)
    assert isinstance(agent, MarginalAgent)
    seconds = time.process_time() - started
    result = evaluate(agent, scenario, episodes=EPISODES)
    alone = None
    if not steps and not scenario.second_state:
        alone = evaluate(SlopesAlone(agent), scenario, episodes=EPISODES).score
    return {
        "steps": agent.num_timesteps,
        "knows_step_cost": True,
        "cpu_seconds": round(seconds, 1),
        "score": result.score,
        "score_error": result.score_error,
        "convex": BatteryProblem(tabulate(scenario)).is_convex(),
        "score_by_slopes_alone": alone,
    }


def complete(folder: Path, out: Path) -> None:
    rows: list[Any] = pd.read_csv(out).to_dict("records") if out.exists() else []
    done = {(row["scenario"], row["seed"]) for row in rows}
    for name, source, steps, seed in runs(folder):
        if (name, seed) not in done:
            rows.append({"scenario": name, "seed": seed, **measure(source, steps, seed)})
            table = pd.DataFrame(rows).to_csv(index=False, float_format="%.6f")
            write_text(out, table, overwrite=True)
            print(table.splitlines()[-1], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    complete(**vars(parser.parse_args()))

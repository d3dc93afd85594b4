"""Train our entries on `BatterySuite-v1`, score them, and draw the manual's tables and figures.

python experiments/suite_v1_entries.py run FOLDER   # resumes; the agents stay in FOLDER/runs
python experiments/suite_v1_entries.py draw         # from the results alone

Each entry is what `bess benchmark --suite suite-v1 --train ...` gives. That command solves all the
tasks for each seed. This one trains all agents first, and then solves each task once for a track.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from suite_entries import RESULTS, markdown

import baselines
from baselines.benchmarking.entrants import trainee
from baselines.benchmarking.entries import Conditions, entry_of, variant_of
from baselines.benchmarking.planning import COMMON_STEPS, USUAL_TASKS, agent_tasks
from baselines.benchmarking.results import Benchmark, Entry
from baselines.report import benchmark_page, plot_benchmark
from baselines.report.style import new_figure, tidy
from baselines.report.wording import short_count
from baselines.runs.agents import AgentSpec, OwnPolicy
from baselines.runs.job import RunJob, make_runs
from baselines.runs.record import MODE_NAMES, Run
from baselines.runs.tasks import SuiteTask
from baselines.scoring.suite_source import V1_ID, SuiteSource
from bess_env.envs.conversion import ActionMode

SEEDS = 3
EPISODES = 100
LEADERBOARD = RESULTS / "suite-v1-results.json"
FINITE_TRAIN_SETS = RESULTS / "suite-v1-num-tasks.json"


class Training(NamedTuple):
    algorithm: str
    context: bool
    mode: ActionMode = "virtual_price"
    steps: int = COMMON_STEPS
    num_tasks: int | None = None


TRAININGS = [
    *(Training(name, context) for name in ("ppo", "sac", "marginal") for context in (True, False)),
    *(Training("ppo", context, "full") for context in (True, False)),
    Training("recurrent_ppo", False),
    Training("marginal", False, steps=4_000_000),
    Training("ppo", False, steps=2_000_000),
    *(Training("ppo", True, num_tasks=count) for count in (1, 10, 100)),
]


def specifications(given: Training) -> list[AgentSpec]:
    suite = SuiteSource(V1_ID, given.context, num_tasks=given.num_tasks)
    name = f"{given.algorithm}, {MODE_NAMES[given.mode]}{variant_of(suite, suite)}"
    name += "" if given.steps == COMMON_STEPS else f", {short_count(given.steps)}"
    agent = trainee(given.algorithm, name, suite, given.mode, given.steps, None)
    return [replace(agent, seed=seed) for seed in range(SEEDS)]


def train(folder: Path) -> list[tuple[AgentSpec, Run]]:
    """Each agent with the record of its training, which is a run on a single task."""
    jobs = [
        RunJob([agent], [SuiteTask("wind", "train", 0, agent.suite)], 2, label=agent.name)
        for given in TRAININGS
        for agent in specifications(given)
        if agent.suite
    ]
    runs, failures = make_runs(jobs, folder, None, None, print)
    if failures:
        raise SystemExit(str(failures))
    return [(agent, run) for agent, [run] in runs.items()]


def score(folder: Path, context: bool, trained: list[tuple[AgentSpec, Run]]) -> list[Entry]:
    """The entries of one track."""
    from baselines.agents import load_agent

    track = SuiteSource(V1_ID, context)
    trained = [
        (agent, run) for agent, run in trained if agent.suite and agent.suite.context == context
    ]
    # The optimum's episodes are kept from one agent to the next if both act in one mode.
    trained.sort(key=lambda pair: str(pair[0].action_mode))
    loaded = [
        OwnPolicy(name=agent.name, source=load_agent(folder / "runs" / f"{run.key}.zip"))
        for agent, run in trained
    ]
    runs = RunJob(loaded, agent_tasks(track, USUAL_TASKS, None), EPISODES).run_here()
    entries = []
    for place, (agent, record) in enumerate(trained):
        assert agent.suite is not None
        own = [
            record.replace(
                scenario=run.scenario, result=run.result, warnings=record.warnings + run.warnings
            )
            for run in runs[place :: len(trained)]
        ]
        tasks = agent_tasks(track, USUAL_TASKS, agent.suite.num_tasks)
        entries.append(entry_of(agent, own, tasks, Conditions(track, agent.suite)))
    return entries


def run(folder: Path) -> None:
    trained = train(folder)
    references = baselines.benchmark(suite="suite-v1", episodes=EPISODES, out=folder, log=print)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        tracks = pool.map(score, [folder] * 2, (True, False), [trained] * 2)
        entries = [entry for track in tracks for entry in track]
    endless = [entry for entry in entries if entry.num_tasks is None]
    finite = [entry for entry in entries if entry.num_tasks is not None]
    references.merge(references.replace(entries=endless)).save(LEADERBOARD, overwrite=True)
    references.replace(entries=finite).save(FINITE_TRAIN_SETS, overwrite=True)


def plot_num_tasks(leaderboard: Benchmark, finite: Benchmark) -> Figure:
    """PPO's scores against the size of its train set, with endless tasks at the right."""
    endless = next(row for row in leaderboard.summary() if row["agent"] == "ppo, virtual price")
    rows = [*sorted(finite.summary(), key=lambda row: row["num_tasks"] or 0), endless]
    figure = new_figure(6.0, 3.8)
    axes = figure.subplots()
    tidy(axes)
    places = range(len(rows))
    means = np.array([row["mean"] for row in rows])
    margins = np.array([row["mean_high"] for row in rows]) - means
    axes.plot(
        places,
        np.array([row["train_mean"] for row in rows]),
        "s--",
        color="0.5",
        label="train tasks",
    )
    axes.errorbar(
        places, means, margins, fmt="o-", capsize=3, label="test tasks, with 95% interval"
    )
    axes.set_xticks(places, [str(row["num_tasks"] or "endless") for row in rows])
    axes.set(xlabel="train tasks in each family", ylabel="mean score")
    axes.set_title(f"PPO on the context track, after {short_count(COMMON_STEPS)} steps", size=11)
    axes.legend(frameon=False)
    return figure


def draw() -> None:
    leaderboard = baselines.load_benchmark(LEADERBOARD)
    finite = baselines.load_benchmark(FINITE_TRAIN_SETS)
    plot_benchmark(leaderboard).savefig(RESULTS / "suite-v1-figure.png", dpi=100)
    plot_num_tasks(leaderboard, finite).savefig(RESULTS / "suite-v1-num-tasks.png", dpi=110)
    overview, by_family = benchmark_page.overview, benchmark_page.by_family
    for table in (overview(leaderboard), by_family(leaderboard), overview(finite)):
        print(markdown(table), end="\n\n")


if __name__ == "__main__":
    if sys.argv[1] == "run":
        run(Path(sys.argv[2]))
    draw()

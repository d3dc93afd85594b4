"""From an agent's runs on a suite's tasks to its entry in the results."""

from typing import Any, NamedTuple

from baselines.benchmarking.results import Entry, Knowledge
from baselines.jobs.job import digest
from baselines.runs.agents import AgentSpec, OurAlgorithm
from baselines.runs.record import Run
from baselines.runs.tasks import SuiteTask
from baselines.scoring.suite_source import SuiteSource
from bess_env.files import to_json
from bess_env.suite.splits import Split


class Conditions(NamedTuple):
    """What an entry says of its agent beyond what the runs record."""

    scored: SuiteSource
    training: SuiteSource
    knows: Knowledge | None = None  # as the user declares it
    identity: str = ""  # of an object, whose runs have no inputs to be told apart by


def entry_of(agent: AgentSpec, runs: list[Run], tasks: list[SuiteTask], given: Conditions) -> Entry:
    """`runs` are on the `tasks`, or on their test split alone."""
    first = runs[0]
    results = {run.scenario: run.result for run in runs}

    def by_family(split: Split, figure: str) -> dict[str, Any]:
        found: dict[str, list[float | None]] = {}
        for task in tasks:
            if task.split == split and task.name in results:
                found.setdefault(task.family, []).append(results[task.name][figure])
        return found

    # The seeds of one agent share all their other inputs.
    shared_inputs = to_json(first.inputs | {"seed": None})
    assert first.kind != "bound" and first.action_mode is not None
    entry = Entry(
        name=first.agent,
        identity=digest(shared_inputs.encode()) if first.inputs else given.identity,
        kind="policy" if first.kind == "saved" else first.kind,
        action_mode=first.action_mode,
        seed=first.seed,
        budget=agent.settings.get("steps"),
        steps=first.steps,
        cpu_seconds=round(first.training_seconds or 0.0, 2),
        versions=first.versions,
        warnings=list(dict.fromkeys(text for run in runs for text in run.warnings)),
        test=by_family("test", "score"),
        skill=by_family("test", "skill"),
        train=by_family("train", "score"),
        shifted=by_family("shifted", "score"),
    )
    if entry.kind == "reference":
        return entry.replace(knows="model")

    # Our own agents need declare nothing, and none can declare less than it is known to know.
    knows = given.knows
    if isinstance(agent, OurAlgorithm):
        knows = "nothing"
    if first.knows_step_cost and knows != "model":
        knows = "step_cost"
    if given.training.split != "train":
        breach = f"It was trained on the {given.training.split} split, against the rules."
        entry = entry.replace(warnings=[*entry.warnings, breach])
    return entry.replace(
        track="context" if given.scored.context else "blind",
        knows=knows,
        knows_step_cost=knows in ("step_cost", "model"),
        num_tasks=given.training.num_tasks,
        held_out=_held_out(given.scored, given.training),
    )


def _held_out(scored: SuiteSource, training: SuiteSource) -> list[str]:
    if training.env_id != scored.env_id:
        return []
    return [name for name in scored.suite.names if name not in training.family_names]


def variant_of(scored: SuiteSource, training: SuiteSource) -> str:
    """What sets an entry apart from the same agent's others."""
    held_out = _held_out(scored, training)
    parts = {
        "blind": not scored.context,
        f"num_tasks={training.num_tasks}": training.num_tasks,
        f"without {', '.join(held_out)}": held_out,
    }
    return "".join(f", {text}" for text, applies in parts.items() if applies)

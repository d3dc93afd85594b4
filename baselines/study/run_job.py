"""One run of a study as a job: train or find a policy, and examine it."""

import sys
import time
import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from baselines.battery.solution import cached_solution
from baselines.jobs.job import Job, Outcome
from baselines.policies.ladder import reference_policy
from baselines.policies.lookup import import_env, import_policy, load_agent_for
from baselines.scoring.acting import Policy
from baselines.scoring.evaluation import evaluate_on
from baselines.scoring.rollout import episode_keys
from baselines.study.examination import examine, examine_foresight
from baselines.study.own_training import call_training
from baselines.study.run_file import FORMAT, Kind, Run, fields_of, run_document
from baselines.tuned import ALGORITHMS, tuned_settings
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.scenarios import Scenario

SAVED_AGENT = "agent.zip"
SAVED_STATISTICS = "vec_normalize.pkl"
_SECONDS_PER_STEP = {"ppo": 55e-6, "sac": 750e-6}  # Rough; only the order of runs follows them.
_WARM_UP_STEPS = 2000
_CURVE_EPISODES = 200
_CURVE_DECISIONS = 20_000  # Long episodes get fewer, so that watching costs less than training.


@dataclass(frozen=True, eq=False)
class RunJob(Job[Run]):
    """`source` is the algorithm, the reference's name, the saved file or `module:name`.

    `env` names the wrapped environment that a saved agent or a policy is scored through.
    """

    scenario_name: str
    agent_name: str
    scenario: Scenario
    episodes: int
    kind: Kind
    source: Any
    action_mode: Any = None
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    env: str | None = None

    def determinants(self) -> dict[str, Any]:
        names = ("episodes", "kind", "source", "action_mode", "seed", "settings")
        return {
            "format": FORMAT,
            "scenario": self.scenario.fingerprint(),
            **{name: getattr(self, name) for name in names},
            **({"env": self.env} if self.env else {}),
        }

    @property
    def label(self) -> str:
        parts = [self.scenario_name, self.agent_name]
        if self.kind in ("trained", "policy") and self.action_mode:
            parts.append(self.action_mode)
        if self.kind in ("trained", "saved"):
            parts.append(f"seed {self.seed}")
        return ", ".join(parts)

    @property
    def expected_seconds(self) -> float:
        return float(self.settings.get("steps", 0) * _SECONDS_PER_STEP.get(self.source, 3e-6))

    @property
    def needs_rl(self) -> bool:
        return self.kind == "saved" or self.source in ALGORITHMS

    def do(self) -> Outcome:
        cached_solution(self.scenario)  # Shared by runs, so it counts towards the time of none.
        started = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            run = _examine(self)
        run = run.replace(
            scenario=self.scenario_name,
            agent=self.agent_name,
            kind=self.kind,
            seed=self.seed,
            inputs=self.inputs,
            cpu_seconds=time.process_time() - started,
            warnings=list(dict.fromkeys(str(warning.message) for warning in caught)),
        )
        agent = {".zip": Path(SAVED_AGENT).read_bytes()} if self.source in ALGORITHMS else None
        return Outcome(run_document(run), agent)

    def read(self, document: dict[str, Any]) -> Run:
        return Run(**fields_of(document, FORMAT))

    def in_brief(self, record: Run) -> str:
        score = record.result["score"]
        figure = f"gap {record.result['gap']:.4g}" if score is None else f"score {score:.4f}"
        return " ".join([f"{figure} ({record.cpu_seconds:.0f} CPU s)", *record.warnings])


def _examine(job: RunJob) -> Run:
    if job.kind == "bound":
        return examine_foresight(job.scenario, job.episodes)
    if job.source in ALGORITHMS:
        return _train(job)
    if job.kind == "reference":
        policy = reference_policy(job.source, job.scenario, job.action_mode)
        return examine(policy, job.scenario, job.action_mode, job.episodes)
    folder = Path.cwd()
    mode: ActionMode = job.action_mode or "virtual_price"
    sys.path.insert(0, str(folder))  # A user's code may import more while it runs.
    if job.kind == "trained":
        return _train_own(job)
    env = import_env(job.env, job.scenario, mode, folder) if job.env else None
    if job.kind == "saved":
        statistics = Path(SAVED_STATISTICS) if SAVED_STATISTICS in job.files else None
        policy = load_agent_for(
            Path(job.source), job.scenario, vec_normalize=statistics, wrapped=env is not None
        )
    else:
        policy = import_policy(job.source, job.scenario, mode, folder)
    return examine(policy, job.scenario, job.action_mode, job.episodes, env=env)


def _train_own(job: RunJob) -> Run:
    arguments = {"scenario": job.scenario, "action_mode": job.action_mode}
    trained = call_training(job.source, "BatteryStorage-v0", arguments, job.seed, job.settings)
    run = examine(trained.policy, job.scenario, job.action_mode, job.episodes, env=trained.env)
    return run.replace(steps=trained.steps)


def _train(job: RunJob) -> Run:
    from baselines.agents import save_agent, train
    from baselines.agents.best_margin import BestMarginPolicy
    from baselines.agents.learning_curve import CurveCallback

    scenario, wrapped = job.scenario, job.action_mode == "discharge"
    settings = tuned_settings(job.source, job.action_mode, job.settings, scenario.horizon)
    if unplanned := settings.keys() - job.settings.keys():
        raise InputError(
            f"The tuned settings now hold {', '.join(sorted(unplanned))}: they were edited after "
            "the study began, or differ on this worker."
        )
    mode: ActionMode = "full" if wrapped else job.action_mode
    episodes = min(job.episodes, _CURVE_EPISODES, -(-_CURVE_DECISIONS // scenario.horizon))
    solution, keys = cached_solution(scenario), episode_keys("monitoring", 0, episodes)

    def acting(agent: Policy) -> Policy:
        return BestMarginPolicy(agent, scenario) if wrapped else agent

    learn = partial(train, job.source, scenario, job.action_mode, seed=job.seed, settings=settings)
    # Importing and compiling are no part of the curve's CPU seconds.
    learn(steps=min(settings["steps"], _WARM_UP_STEPS))
    watch = CurveCallback(lambda agent: evaluate_on(acting(agent), solution, mode, keys))
    agent = learn(callbacks=[watch])
    save_agent(agent, SAVED_AGENT, overwrite=True)
    run = examine(acting(agent), scenario, mode, job.episodes, curve=watch.history)
    return run.replace(action_mode=job.action_mode)

"""Doing one job. This happens in a worker process, whose folder and modules it may change."""

import sys
import time
import traceback
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from baselines.battery.solution import cached_solution
from baselines.extras import MissingExtraError
from baselines.policies.ladder import reference_policy
from baselines.policies.lookup import import_policy, load_agent_for
from baselines.study.examination import examine, examine_foresight
from baselines.study.jobs import SAVED_AGENT, Job
from baselines.study.run import Run
from baselines.tuned import tuned_settings
from bess_env.errors import InputError

_CURVE_STEPS = 1000
_CURVE_EPISODES = 200
_CURVE_DECISIONS = 20_000  # Long episodes get fewer, so that watching costs less than training.


class Outcome(NamedTuple):
    """A run with the agent that it trained, or else why there is none."""

    run: Run | None = None
    agent: bytes | None = None
    error: str = ""


def execute(job: Job, folder: Path) -> Outcome:
    """`folder` is the process's own scratch folder, and its working directory."""
    try:
        for path, content in job.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        run = _make_run(job, folder)
        return Outcome(run, Path(SAVED_AGENT).read_bytes() if job.kind == "trained" else None)
    except (Exception, SystemExit) as error:  # A user's policy can raise anything.
        return Outcome(error=_explain(error, folder))


def _make_run(job: Job, folder: Path) -> Run:
    if (here := version("bess-env")) != job.inputs["bess-env"]:
        raise InputError(f"The worker has bess-env {here}; install {job.inputs['bess-env']} there.")
    cached_solution(job.scenario)  # Shared by runs, so it counts towards the time of none.
    started = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        run = _examine(job, folder)
    return run.replace(
        scenario=job.scenario_name,
        agent=job.agent_name,
        kind=job.kind,
        seed=job.seed,
        key=job.key,
        inputs=job.inputs,
        cpu_seconds=time.process_time() - started,
        warnings=list(dict.fromkeys(str(warning.message) for warning in caught)),
    )


def _examine(job: Job, folder: Path) -> Run:
    if job.kind == "bound":
        return examine_foresight(job.scenario, job.episodes)
    if job.kind == "trained":
        return _train(job)
    if job.kind == "reference":
        policy = reference_policy(job.source, job.scenario, job.action_mode)
    elif job.kind == "saved":
        policy = load_agent_for(Path(job.source), job.scenario)
    else:
        sys.path.insert(0, str(folder))  # The policy may import more while it acts.
        policy = import_policy(job.source, job.scenario, job.action_mode or "virtual_price", folder)
    return examine(policy, job.scenario, job.action_mode, job.episodes)


def _train(job: Job) -> Run:
    from baselines.agents import save_agent, train
    from baselines.agents.callback import CurveCallback

    if unplanned := tuned_settings(job.source, job.action_mode).keys() - job.settings.keys():
        raise InputError(
            f"The tuned settings now hold {', '.join(sorted(unplanned))}: they were edited after "
            "the study began, or differ on this worker."
        )
    episodes = min(job.episodes, _CURVE_EPISODES, -(-_CURVE_DECISIONS // job.scenario.horizon))
    watch = CurveCallback(job.scenario, _CURVE_STEPS, episodes)
    agent = train(
        job.source,
        job.scenario,
        job.action_mode,
        seed=job.seed,
        settings=job.settings,
        callbacks=[watch],
    )
    save_agent(agent, SAVED_AGENT, overwrite=True)
    return examine(agent, job.scenario, job.action_mode, job.episodes, curve=watch.history)


def _explain(error: BaseException, folder: Path) -> str:
    """The error in a line, with the place in the user's code if it arose there."""
    ours = isinstance(error, InputError | MissingExtraError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    cause = (error.__cause__ if ours else None) or error
    frames = traceback.extract_tb(cause.__traceback__)
    if own := [frame for frame in frames if Path(frame.filename).is_relative_to(folder)]:
        text += f" ({Path(own[-1].filename).relative_to(folder)}, line {own[-1].lineno})"
        if isinstance(cause, FileNotFoundError):
            text += ". List the files that the policy reads under `files`."
    return text

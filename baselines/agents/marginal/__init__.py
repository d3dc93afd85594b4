"""The agent that learns the virtual price. The method is in `baselines.learner`."""

import json

import numpy as np

from baselines.agents.marginal.agent import DESCRIPTION, DETAILS, FORMAT, Contents
from baselines.agents.marginal.scenario_agent import MarginalAgent
from baselines.agents.marginal.suite_agent import SuiteAgent
from baselines.agents.marginal.v1_agent import V1Agent
from bess_env.archives import open_archive
from bess_env.files import PathLike, check_format

Marginal = MarginalAgent | SuiteAgent | V1Agent


def load_marginal(path: PathLike) -> Marginal:
    with open_archive(path, "a saved agent") as archive:
        description = json.loads(bytes(archive[DESCRIPTION]))
        check_format(description["format"], FORMAT)
        details = json.loads(bytes(archive[DETAILS]))
        arrays = {name: archive[name] for name in archive if name not in (DESCRIPTION, DETAILS)}
        if not all(a.dtype == np.float32 and np.isfinite(a).all() for a in arrays.values()):
            raise ValueError("An array is damaged.")
        kind: type[Marginal] = MarginalAgent
        if "suite" in details:
            kind = V1Agent if "trained_on" in details else SuiteAgent
        agent = kind.from_contents(Contents(details, arrays), description["action_mode"])
        agent.num_timesteps = int(description["steps"])
        return agent

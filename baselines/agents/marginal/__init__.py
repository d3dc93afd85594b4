"""The agent that learns the virtual price. The method is in `baselines.learner`."""

from baselines.agents.marginal.agent import MarginalAgent
from baselines.agents.marginal.archive import Archive, read_archive
from baselines.agents.marginal.suite_agent import SuiteAgent
from bess_env.files import PathLike

Marginal = MarginalAgent | SuiteAgent


def load_marginal(path: PathLike) -> Marginal:
    def build(archive: Archive) -> Marginal:
        return (SuiteAgent if "suite" in archive.details else MarginalAgent).from_archive(archive)

    return read_archive(path, build)

"""Training, saving and watching agents. Needs the `rl` extra."""

from baselines.extras import require_extra

require_extra("rl")

from baselines.agents.agent_files import load_agent, save_agent  # noqa: E402
from baselines.agents.best_margin import BestMargin  # noqa: E402
from baselines.agents.callback import ScoreCallback  # noqa: E402
from baselines.agents.training import train  # noqa: E402
from baselines.agents.vec_env import BatteryVecEnv  # noqa: E402

__all__ = ["BatteryVecEnv", "BestMargin", "ScoreCallback", "load_agent", "save_agent", "train"]

from pathlib import Path

import pandas as pd
import pytest

from baselines.tuned import SB3_ALGORITHMS, tuned_settings
from bess_env.files import read_toml

EXPERIMENTS = Path(__file__).parents[2] / "experiments"


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
@pytest.mark.parametrize("algorithm", SB3_ALGORITHMS)
def test_the_tuned_settings_are_the_best_trial_and_reach_no_other(algorithm, mode):
    definition = read_toml(EXPERIMENTS / "tuning.toml")[algorithm]
    trials = pd.read_csv(EXPERIMENTS / "results" / f"tuning-{algorithm}.csv")
    best = trials[trials.action_mode == mode].set_index("candidate").score.idxmax()
    tuned = tuned_settings(algorithm, mode)
    assert tuned.items() <= (definition["base"] | definition["candidates"][best]).items()
    # `train` fills in tuned settings, so a trial would inherit any that the base leaves out.
    assert tuned.keys() <= definition["base"].keys()

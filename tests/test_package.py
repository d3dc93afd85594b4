"""What a release promises."""

import subprocess
import sys
from importlib import import_module

import gymnasium as gym
import numpy as np
import pytest

PUBLIC = {
    "bess_env": """
        OBSERVATION_NAMES ActionConverter Battery BatteryReplayEnv BatteryStorageEnv
        DeepDischarge Fit ForecastError History InputError LifeCurve Market ResourceEnv
        ResourceProblem Scenario Site bundled_scenarios estimate_life fit_scenario join_history
        load_life_curve load_scenario read_series save_scenario
    """,
    "bess_env.suite": "FAMILIES OBSERVATION_NAMES describe parameters task v1",
    "bess_env.suite.v1": """
        FAMILIES Family Parameters ScenarioFamily Sometimes describe family observation_names
        observe parameters read task
    """,
    "baselines": """
        Benchmark benchmark load_benchmark write_dataset
        Backtest Evaluation LifeSweep RecordRegret ResourceSolution Score Solution ToleranceWarning
        VectorRecordRegret backtest evaluate load_solution perfect_foresight reference_policy solve
        solve_on_grid sweep_life Plan plan
    """,
    "baselines.agents": """
        BatteryVecEnv BestMargin ScoreCallback load_agent save_agent train
    """,
    "baselines.report": """
        plot_benchmark write_benchmark_report
        plot_effort plot_episode plot_headline plot_learned_price plot_learning plot_regret_map
        plot_regret_split plot_scores plot_virtual_prices write_report
    """,
    "baselines.study": """
        Results Run examine load_results run_study
    """,
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_pinned_and_documented(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    for name in module.__all__:
        assert getattr(module, name).__doc__, name


@pytest.mark.parametrize(
    ("mode", "cost", "reward", "charge"),
    [
        ("virtual_price", 71587.1564, -33.77148337, 0.9293),
        ("full", 178941.9493, -267.56871053, 0.9878),
    ],
)
def test_a_seeded_episode_is_pinned(mode, cost, reward, charge):
    env = gym.make("bess_env:BatteryStorage-v0", action_mode=mode)
    env.reset(seed=2020)
    size = env.action_space.shape[0]
    steps = [env.step(np.sin([step, 2 * step])[:size]) for step in range(48)]
    assert sum(info["cost"] for *_, info in steps) == pytest.approx(cost, rel=1e-7)
    assert sum(step[1] for step in steps) == pytest.approx(reward, rel=1e-7)
    market = [
        -0.7083,
        -0.0952,
        0.1263,
        -0.4328,
        0.6634,
        0.4267,
        -0.9659,
        -0.2588,
        0.5,
        -0.866,
        0.1429,
    ]
    assert steps[40][0] == pytest.approx([charge, *market], abs=1e-4)


def test_commands_without_torch_say_what_to_install_and_help_loads_nothing_heavy(tmp_path):
    program = (
        "import sys\n"
        "sys.modules.update(torch=None, stable_baselines3=None, numba=None, pandas=None)\n"
        "from baselines.cli import main; main()"
    )

    def run(command):
        arguments = [sys.executable, "-c", program, command]
        return subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path, check=False)

    assert "backtest" in run("--help").stdout
    refused = run("train")
    assert refused.returncode == 1
    assert ".[rl]" in refused.stderr
    assert "Traceback" not in refused.stderr

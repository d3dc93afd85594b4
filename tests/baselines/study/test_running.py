import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import baselines
from baselines import extras, report
from baselines.study import run_study
from bess_env import InputError

posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


def test_a_study_grows_and_mends_without_repeating_runs(study, tmp_path, in_process):
    first = run_study(study("references = ['idle', 'optimal']"), tmp_path)
    (tmp_path / "runs" / f"{first.runs[0].key}.json").write_text('{"format": 1, "scen')
    in_process.clear()
    second = run_study(study("references = ['idle', 'optimal', 'mpc']"), tmp_path)
    assert in_process == ["tiny, idle", "tiny, mpc"]
    assert second.runs[1] == first.runs[1]
    assert second.run("optimal").result["score"] == pytest.approx(1, abs=1e-4)


def test_a_kept_run_with_a_changed_figure_is_made_again(study, tmp_path, in_process):
    path = study("references = ['idle']")
    [run] = run_study(path, tmp_path).runs
    kept = tmp_path / "runs" / f"{run.key}.json"
    document = json.loads(kept.read_text())
    document["result"]["score"] = 0.9
    kept.write_text(json.dumps(document))
    assert run_study(path, tmp_path).runs[0].result == run.result
    assert len(in_process) == 2


def test_a_trained_run_holds_its_agent_and_what_made_it(study, tmp_path, in_process):
    pytest.importorskip("stable_baselines3")
    from baselines.agents import load_agent

    path = study(
        "seeds = 1\nreferences = ['idle']\naction_modes = 'full'\n[agents.ppo]\nsteps = 2100\n"
        "settings = { envs = 8, n_steps = 128, batch_size = 512, n_epochs = 2 }"
    )
    run = run_study(path, tmp_path).run("ppo")
    saved = tmp_path / "runs" / f"{run.key}.zip"
    again = baselines.evaluate(load_agent(saved), study.folder / "tiny.toml", episodes=50)
    assert run.result["gap"] == again.gap
    assert [point.steps for point in run.curve] == [1024, 2048]
    assert run.curve[-1].gap != again.gap, "the curve must not use the scoring episodes"
    record = json.loads(saved.with_suffix(".json").read_text())
    assert record["inputs"]["settings"]["n_epochs"] == 2
    assert {"torch", "stable-baselines3", "numpy"} <= record["versions"].keys()

    path = study(f"references = []\n[agents.mine]\nsaved = '../runs/{saved.name}'")
    [mine] = run_study(path, tmp_path).runs
    assert (mine.action_mode, mine.result) == ("full", run.result)


def test_bad_settings_are_refused_before_any_run(study, tmp_path, in_process):
    pytest.importorskip("stable_baselines3")
    with pytest.raises(InputError, match=r"agents\.ppo: .*Did you mean 'gamma'"):
        run_study(study("[agents.ppo]\nsettings = { gama = 1.0 }"), tmp_path)
    assert not in_process


def test_only_training_needs_the_rl_extra(study, run_bess, in_process, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert 'pip install ".[rl]"' in run_bess("compare", code=1)
    assert 'pip install ".[cluster]"' in run_bess("compare --scheduler 127.0.0.1:1", code=1)
    assert len(run_study(study("references = ['idle']")).runs) == 1


def test_a_second_scenario_in_one_folder_leaves_the_first(study, run_bess, in_process, tmp_path):
    path, scenario = study("references = ['optimal', 'foresight']"), study.folder / "tiny.toml"
    first = run_bess(f"compare '{path}' --json")
    kept = {name: (tmp_path / name).read_bytes() for name in first["files"].values()}
    scenario.write_text(scenario.read_text().replace("capacity = 60.0", "capacity = 30.0"))
    text = run_bess(f"compare '{path}'")
    assert "study-2-report.html" in text
    assert "foresight (out of reach)" in text
    assert len(in_process) == 4
    assert {name: (tmp_path / name).read_bytes() for name in kept} == kept


def test_an_unusable_folder_is_refused_before_any_run(study, run_bess, in_process, tmp_path):
    (tmp_path / "file").touch()
    assert "Cannot write" in run_bess(f"compare '{study('')}' --out file/below", code=1)
    assert not in_process


@posix
def test_failures_and_killed_workers_cost_no_other_run(study, tmp_path, gate):
    (study.folder / "faulty.py").write_text("def act(observation):\n    print('noise')\n    1 / 0")
    path = study(
        "references = []\n[agents.faulty]\npolicy = 'faulty:act'\n"
        "[agents.gated]\npolicy = 'gated:act'"
    )
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_study, path, tmp_path, workers=2)
        gate()[0].kill()
        results = running.result()
    assert [run.agent for run in results.runs] == ["gated"]
    [failure] = results.failures
    assert failure.error == "ZeroDivisionError: division by zero (faulty.py, line 3)"


def test_a_failed_run_fails_the_command_and_is_tried_again(study, run_bess, in_process):
    (study.folder / "agent.zip").write_text("no archive")
    pytest.importorskip("stable_baselines3")
    path = study("references = []\n[agents.mine]\nsaved = 'agent.zip'")
    for _ in range(2):
        assert "Error: tiny, mine, seed 0: agent.zip: is not" in run_bess(
            f"compare '{path}'", code=1
        )
    assert len(in_process) == 2


@posix
@pytest.mark.parametrize(("stop", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_command_leaves_nothing_running(study, tmp_path, gate, wait_for, stop, code):
    path = study("references = []\n[agents.gated]\npolicy = 'gated:act'")
    # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from baselines.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "compare", path, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as bess:
        worker, _, scratch = gate()
        bess.send_signal(getattr(signal, stop))
        assert "Traceback" not in bess.communicate()[1]
    assert bess.returncode == code
    wait_for(lambda: gate.has_ended(worker))
    assert not scratch.exists()


def test_an_interrupted_study_goes_on_where_it_stopped(study, tmp_path, in_process):
    def interrupt(line):
        if line.startswith("[2/"):
            raise KeyboardInterrupt

    path = study("references = ['idle', 'random', 'optimal']")
    with pytest.raises(KeyboardInterrupt):
        run_study(path, tmp_path, log=interrupt)
    in_process.clear()
    assert len(run_study(path, tmp_path).runs) == 3
    assert in_process == ["tiny, optimal"]


OWN = """
import gymnasium as gym, numpy as np

def plain(observation):
    return np.float32([-0.5 * observation[3]])

def doubled(observation):
    return 2 * plain(observation)

def wrap(env):
    return gym.wrappers.RescaleAction(env, np.float32(-2), np.float32(2))

def make(scenario, action_mode):
    return wrap(gym.make("BatteryStorage-v0", scenario=scenario))

def learn(make_env, steps, seed, copies):
    many = make_env(copies)
    many.reset(seed=seed)
    for _ in range(steps):
        many.step(np.zeros((copies, 1)))
    env = wrap(make_env())
    env.step(doubled(env.reset()[0]))
    return doubled, env
"""


def test_one_rule_gets_one_score_bare_wrapped_or_from_a_training_function(
    study, tmp_path, in_process
):
    (study.folder / "own_rules.py").write_text(OWN)
    path = study(
        "references = []\nseeds = 1\n[agents.plain]\npolicy = 'own_rules:plain'\n"
        "[agents.wrapped]\npolicy = 'own_rules:doubled'\nenv = 'own_rules:make'\n"
        "[agents.learnt]\ntrain = 'own_rules:learn'\nsteps = 8\nsettings = { copies = 5 }\n"
        "action_modes = 'virtual_price'"
    )
    results = run_study(path, tmp_path)
    assert not results.failures
    plain, wrapped, learnt = results.runs
    for run in (wrapped, learnt):
        assert run.result["gap"] == pytest.approx(plain.result["gap"], rel=1e-5)
        assert not run.warnings
        assert report.plot_virtual_prices(run).axes
    assert learnt.steps == 5 * 6 + 1, "two of the eight calls only restart an episode"


def test_a_normalising_agent_is_scored_with_its_statistics_or_marked(study, tmp_path, in_process):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import VecNormalize

    from baselines.agents import BatteryVecEnv

    env = VecNormalize(BatteryVecEnv(8, study.folder / "tiny.toml"))
    model = sb3.PPO("MlpPolicy", env, n_steps=16, seed=0, learning_rate=3e-3).learn(128)
    model.save(study.folder / "agent.zip")
    env.save(study.folder / "statistics.pkl")
    path = study(
        "references = []\n[agents.bare]\nsaved = 'agent.zip'\n"
        "[agents.whole]\nsaved = 'agent.zip'\nvec_normalize = 'statistics.pkl'"
    )
    bare, whole = run_study(path, tmp_path).runs
    assert whole.result["gap"] == baselines.evaluate(model, episodes=50).gap != bare.result["gap"]
    assert (bool(bare.warnings), whole.warnings) == (True, [])


def test_a_site_gets_its_own_ladder_and_units(tmp_path, in_process, run_bess):
    (path := tmp_path / "site.toml").write_text(
        "episodes = 20\nreferences = ['self_consumption']\n[scenarios.default]\n[scenarios.home]"
    )
    assert "gap (cents)" in run_bess(f"compare '{path}'")
    assert in_process == ["home, self_consumption"]
    assert "10 kWh battery" in (tmp_path / "bess-results" / "site-report.html").read_text("utf-8")


def test_marginal_says_what_it_knows_and_shows_its_price(study, tmp_path, in_process):
    pytest.importorskip("stable_baselines3")
    path = study("seeds = 1\nreferences = []\n[agents.marginal]\nsteps = 30_000")
    [run] = run_study(path, tmp_path).runs
    assert run.knows_step_cost
    assert 29_000 < run.steps <= 30_000
    seconds = [point.cpu_seconds for point in run.curve]
    assert 0 < seconds[0] < seconds[-1] < run.cpu_seconds
    for prices in run.diagnosis.price_slices:
        assert prices.learned_worth == pytest.approx(prices.true_worth, rel=0.03)
    assert len(report.plot_effort(run).axes) == 2
    assert "knows the step's cost" in report.plot_learned_price(run).get_suptitle()

import re
from collections import Counter
from pathlib import Path

import pytest

from baselines.study import planning
from baselines.study.study_file import REFERENCES, load_study
from baselines.tuned import tuned_settings
from bess_env import InputError


def plan(path):
    return planning.plan(load_study(path))


def keys(path):
    return {job.label: job.key for job in plan(path)}


def test_a_scenario_gives_the_quick_comparison():
    planned = plan("default")
    trained = {
        (job.agent.source, job.agent.action_mode) for job in planned if job.agent.kind == "trained"
    }
    both = {(a, m) for a in ("ppo", "sac") for m in ("virtual_price", "full")}
    assert trained == both | {("marginal", "virtual_price")}
    ladder = ["idle", "random", "timetable", "threshold", "mpc", "optimal", "foresight"]
    assert [job.agent.source for job in planned[5:]] == ladder
    for name, absent in (("home", {"peak_target"}), ("factory", set())):
        ladder = [each for each in REFERENCES if each not in {"throughput_price", *absent}]
        assert [job.agent.source for job in plan(name)[5:]] == ladder


def test_a_study_of_format_1_is_read():
    planned = plan(Path(__file__).parents[2] / "fixtures" / "study-1.toml")
    labels = ["tiny, ppo, full, seed 0", "tiny, ppo, full, seed 1", "tiny, foresight"]
    assert [job.label for job in planned] == labels


def test_a_study_of_format_2_is_read():
    planned = plan(Path(__file__).parents[2] / "fixtures" / "study-2.toml")
    assert [job.label for job in planned] == ["home, marginal, virtual_price, seed 0"]


def test_scenarios_have_their_own_seeds_budgets_and_agents(study):
    path = study(
        "references = []\n[agents.ppo]\n[agents.small]\nalgorithm = 'sac'\nsteps = 700\n"
        "action_modes = 'full'\nsettings = { tau = 0.5 }\n[scenarios.default]\nseeds = 5",
        "steps = { ppo = 900 }\nagents = ['ppo']",
    )
    planned = plan(path)
    found = Counter(
        (*j.label.split(", ")[:2], j.agent.action_mode, j.agent.settings["steps"]) for j in planned
    )
    assert found == {
        ("default", "ppo", "virtual_price", tuned_settings("ppo", "virtual_price")["steps"]): 5,
        ("default", "ppo", "full", tuned_settings("ppo", "full")["steps"]): 5,
        ("default", "small", "full", 700): 5,
        ("tiny", "ppo", "virtual_price", 900): 3,
        ("tiny", "ppo", "full", 900): 3,
    }
    assert planned[10].agent.settings == tuned_settings("sac", "full", {"steps": 700}) | {
        "tau": 0.5
    }
    assert len({job.key for job in planned}) == len(planned)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "seed: unknown key. Did you mean 'seeds'?"),
        ("seeds = 0", "seeds: must be greater than or equal to 1"),
        ("format = 3", "newer than this release"),
        ("references = ['mcp']", "Did you mean 'mpc'?"),
        ("action_modes = ['ful']", "Did you mean 'full'?"),
        ("references = []", "no runs"),
        ("[agents.ppo]\nstep = 5", "agents.ppo.step: unknown key. Did you mean 'steps'?"),
        ("[agents.PPO]", "Did you mean 'ppo'?"),
        ("[agents.mpc]\nalgorithm = 'ppo'", "a reference has that name"),
        ("[agents.a]\nsaved = 'a.zip'\nsteps = 5", "steps does not go with a saved agent"),
        ("[agents.a]\nsaved = 'a.zip'", "agents.a: Cannot read"),
        ("[agents.a]\npolicy = 'rules.py'", "must be module:name"),
        ("[agents.a]\npolicy = 'nowhere:act'", "no nowhere.py beside the study file"),
        ("[agents.a]\npolicy = 'math:sin'\nfiles = '../x'", "inside the study's folder"),
        ("[agents.a]\ntrain = 'math:sin'", "needs `steps`"),
        ("[agents.a]\npolicy = 'math:sin'\naction_modes = 'discharge'", "only our ppo and sac"),
        ("[agents.a]\nsaved = ['a', 'b']\nvec_normalize = 'c'", "one file for each"),
        ("[scenarios.defualt]", "Did you mean 'default'?"),
        ("[scenarios.default]\nsed = 1", "scenarios.default.sed: unknown key"),
        ("[agents.ppo]\n[scenarios.default]\nsteps = { pp = 5 }", "Did you mean 'ppo'?"),
        ("[agents.ppo]\n[scenarios.default]\nagents = ['pp']", "Did you mean 'ppo'?"),
        (
            "seeds = 1000\n[agents.ppo]\n[agents.sac]\n[scenarios.default]\n[scenarios.spikes]",
            "limit",
        ),
    ],
)
def test_mistakes_are_named(study, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(study(text))


def test_keys_survive_growth_and_renaming(study):
    before = keys(study("seeds = 1\n[agents.ppo]"))
    after = keys(study("seeds = 2\n[agents.sac]\n[agents.renamed]\nalgorithm = 'ppo'"))
    assert set(before.values()) < set(after.values())


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("tiny.toml", "76.96", "76.97", {"ppo", "saved", "rule", "idle"}),
        ("study.toml", "episodes = 50", "episodes = 51", {"ppo", "saved", "rule", "idle"}),
        ("study.toml", "steps = 100", "steps = 101", {"ppo"}),
        ("study.toml", "gamma = 0.5", "gamma = 0.6", {"ppo"}),
        ("agent.zip", "1", "2", {"saved"}),
        ("rules.py", "1", "2", {"rule"}),
        ("parts/inner.py", "1", "2", {"rule"}),
        ("weights.txt", "1", "2", {"rule"}),
        ("unrelated.py", "1", "2", set()),
    ],
)
def test_a_change_gives_new_keys_to_the_runs_that_it_affects(study, file, old, new, changed):
    path = study(
        "references = ['idle']\n[agents.ppo]\nsteps = 100\nsettings = { gamma = 0.5 }\n"
        "[agents.saved]\nsaved = 'agent.zip'\n"
        "[agents.rule]\npolicy = 'rules:act'\nfiles = ['weights.txt']"
    )
    (study.folder / "parts").mkdir()
    for name in ("agent.zip", "parts/inner.py", "weights.txt", "unrelated.py"):
        (study.folder / name).write_text("x = 1")
    (study.folder / "rules.py").write_text("from parts.inner import x\ny = 1")
    before, edited = keys(path), study.folder / file
    edited.write_text(edited.read_text().replace(old, new))
    assert {job.agent.name for job in plan(path) if job.key != before[job.label]} == changed


def test_retuning_gives_new_keys(study, monkeypatch):
    path = study("references = []\n[agents.ppo]")
    before = keys(path)
    monkeypatch.setattr(planning, "tuned_settings", lambda *a: {**tuned_settings(*a), "envs": 3})
    assert not set(before.values()) & set(keys(path).values())


def test_an_installed_policy_is_watched_but_not_sent(study, tmp_path, monkeypatch):
    (source := tmp_path / "installed_rule.py").write_text("x = 1")
    monkeypatch.syspath_prepend(tmp_path)
    path = study("references = []\n[agents.rule]\npolicy = 'installed_rule:act'")
    [before] = plan(path)
    source.write_text("x = 2")
    assert plan(path)[0].key != before.key
    assert not before.files.contents

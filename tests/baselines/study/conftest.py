import shutil
import time
from pathlib import Path

import pytest

TINY = Path(__file__).parents[2] / "reference" / "base-tiny.toml"

# Notes its process and its parent in $GATE and waits there, unless that file exists already.
GATED = """
import os, pathlib, time

gate = pathlib.Path(os.environ["GATE"])
if not gate.exists():
    gate.with_suffix(".new").write_text(f"{os.getpid()} {os.getppid()} {os.getcwd()}")
    gate.with_suffix(".new").rename(gate)
    time.sleep(300)

def act(observation):
    return [-0.5 * observation[3]]
"""


@pytest.fixture
def study(tmp_path):
    """Writes a study of a three-step scenario, in a folder that is not the working one."""
    folder = tmp_path / "project"
    folder.mkdir()
    shutil.copy(TINY, folder / "tiny.toml")

    def write(text, scenario=""):
        path = folder / "study.toml"
        path.write_text(f"episodes = 50\n{text}\n[scenarios.tiny]\nfile = 'tiny.toml'\n{scenario}")
        return path

    write.folder = folder
    return write


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait


@pytest.fixture
def gate(study, tmp_path, monkeypatch, wait_for):
    """Offers the policy `gated:act`. Calling it waits until that holds up a run, and gives the
    run's process, that one's parent, and its scratch folder."""
    psutil = pytest.importorskip("psutil")
    path = tmp_path / "gate"
    (study.folder / "gated.py").write_text(GATED)
    monkeypatch.setenv("GATE", str(path))

    def reached():
        wait_for(path.exists)
        process, parent, scratch = path.read_text().split(" ", 2)
        return psutil.Process(int(process)), psutil.Process(int(parent)), Path(scratch)

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    reached.path, reached.has_ended = path, has_ended
    return reached


@pytest.fixture
def in_process(tmp_path, monkeypatch):
    """Does jobs without starting processes, which is quicker. Gives the list of those done."""
    from baselines.jobs.job import execute
    from baselines.jobs.processes import Worker

    done, scratch = [], tmp_path / "scratch"
    scratch.mkdir()

    def do(self, job):
        done.append(job.label)
        with monkeypatch.context() as patch:
            patch.chdir(scratch)
            return execute(job, scratch)

    monkeypatch.setattr(Worker, "do", do)
    monkeypatch.setattr("baselines.jobs.runner.usable_cores", lambda: 1)
    return done

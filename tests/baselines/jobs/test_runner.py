import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from baselines.jobs.job import Job, Outcome
from baselines.jobs.processes import Worker
from baselines.jobs.runner import run_jobs


@dataclass(frozen=True, eq=False)
class Square(Job):
    number: int

    def determinants(self):
        return {"number": self.number}

    def do(self):
        return Outcome({"square": self.number**2}, {".txt": b"beside"})

    def read(self, document):
        return document["square"]

    def in_brief(self, record):
        return str(record)


@pytest.mark.parametrize("first_fails", [False, True])
def test_two_commands_in_one_folder_share_the_work(tmp_path, monkeypatch, first_fails):
    jobs, done = [Square(number) for number in range(4)], []
    begun, other_waits = threading.Event(), threading.Event()

    def do(self, job):
        done.append(job.number)
        if not begun.is_set():
            begun.set()
            assert other_waits.wait(60)
            if first_fails:
                return Outcome(error="no")
        return job.do()

    def log(line):
        if line.startswith("Waiting"):
            other_waits.set()

    monkeypatch.setattr(Worker, "do", do)
    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(run_jobs, jobs, tmp_path, workers=1)
        assert begun.wait(60)
        records, errors = run_jobs(jobs, tmp_path, workers=1, log=log)
    assert (records, errors) == ({job.key: job.number**2 for job in jobs}, {})
    assert done == [0, 1, 2, 3] + [0] * first_fails
    assert len(first.result()[0]) == 4 - first_fails
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json"] * 4 + [".txt"] * 4

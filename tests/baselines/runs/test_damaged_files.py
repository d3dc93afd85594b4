"""A damaged file of results is refused with an `InputError`, or else it can be used."""

import json
from pathlib import Path

import pytest

import baselines
from baselines.report import benchmark_page, wording
from baselines.study import load_results
from baselines.study.results import grouped
from bess_env import InputError

FIXTURES = Path(__file__).parents[2] / "fixtures"
JUNK = [None, "text", -1, 0, 1e308, 10**400, float("nan"), [], [[1]], {}]


def damaged(node):
    """Copies of a JSON value, each with one part replaced or left out. Of a list, the first is."""
    yield from JUNK
    if isinstance(node, dict):
        yield {**node, "unknown": 1}
        for key, value in node.items():
            yield {name: each for name, each in node.items() if name != key}
            if key not in ("inputs", "versions"):  # Any contents will do for these.
                yield from ({**node, key: changed} for changed in damaged(value))
    elif isinstance(node, list) and node:
        yield node[1:]
        yield from ([changed, *node[1:]] for changed in damaged(node[0]))


def use_study(results):
    if results.runs:
        money = wording.money_of(results.runs)
        for group in grouped(results.runs):
            wording.cells(group, money)
        results.table()


def use_benchmark(results):
    benchmark_page.overview(results)
    results.merge(results).chances()


def without_diagnoses(document):
    return {**document, "runs": [{**run, "diagnosis": None} for run in document["runs"][:2]]}


@pytest.mark.parametrize(
    ("name", "shorten", "load", "use"),
    [
        ("results-3", dict, load_results, use_study),
        ("results-1", without_diagnoses, load_results, use_study),
        ("benchmark-1", dict, baselines.load_benchmark, use_benchmark),
        ("benchmark-2", dict, baselines.load_benchmark, use_benchmark),
    ],
)
def test_any_one_damage_is_refused_or_harmless(tmp_path, name, shorten, load, use):
    path = tmp_path / "damaged.json"
    refusals = 0
    for document in damaged(shorten(json.loads((FIXTURES / f"{name}.json").read_text()))):
        path.write_text(json.dumps(document))
        try:
            loaded = load(path)
        except InputError as error:
            assert str(error).startswith(str(path))
            refusals += 1
        else:
            use(loaded)
    assert refusals > 100

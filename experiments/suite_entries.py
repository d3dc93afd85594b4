"""Redraw the figure of our entries on the suite, and print the manual's tables as Markdown.

python experiments/suite_entries.py                # from results/benchmark-results.json
python experiments/suite_entries.py --references   # after scoring the reference policies again
"""

import argparse
import tempfile
from pathlib import Path

import baselines
from baselines.report import benchmark_page, plot_benchmark

RESULTS = Path(__file__).parent / "results"


def with_fresh_references(results: baselines.Benchmark) -> baselines.Benchmark:
    # Runs are reused by release, so a folder from before a change of the code would be stale.
    with tempfile.TemporaryDirectory() as folder:
        fresh = baselines.benchmark(
            tasks=results.tasks, episodes=results.episodes, out=folder, workers=1, log=print
        )
    if fresh.failures:
        raise SystemExit(str(fresh.failures))
    agents = [entry for entry in results.entries if entry.kind != "reference"]
    return results.replace(entries=agents + fresh.entries)


def markdown(table: list[list[str]]) -> str:
    heading, *rows = table
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--references", action="store_true")
    results = baselines.load_benchmark(RESULTS / "benchmark-results.json")
    if parser.parse_args().references:
        results = with_fresh_references(results)
        results.save(RESULTS / "benchmark-results.json", overwrite=True)
    plot_benchmark(results).savefig(RESULTS / "benchmark-figure.png", dpi=110)
    for table in (benchmark_page.overview, benchmark_page.by_family):
        print(markdown(table(results)), end="\n\n")

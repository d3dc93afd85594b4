"""The files of a study's report and of a benchmark's."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from baselines.benchmarking.results import Benchmark, load_benchmark
from baselines.report.benchmark_page import plot_benchmark, render_benchmark_page
from baselines.report.comparison_figures import plot_headline
from baselines.report.page import render_page
from baselines.report.style import to_png
from baselines.runs.fields import file_text
from baselines.runs.record import FORMAT
from baselines.study.results import Results, load_results
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_writable, write_text

_STUDY_FILES = ("report.html", "headline.png", "summary.csv", "runs.csv", "results.json")
_BENCHMARK_FILES = ("report.html", "figure.png", "results.json")


def write_report(results: Results, out: PathLike, *, overwrite: bool = False) -> dict[str, Path]:
    """Write `NAME-report.html` with the headline figure, two CSV tables and the JSON beside it."""
    if not isinstance(results, Results) or not results.runs:
        raise InputError("results: must be a Results with at least one run.")
    paths = _writable_paths(out, results.name, _STUDY_FILES, overwrite)
    write_text(paths["results"], file_text(results, FORMAT), overwrite=overwrite)
    write_text(paths["summary"], _to_csv(results.summary()), overwrite=overwrite)
    write_text(paths["runs"], _to_csv(results.table()), overwrite=overwrite)
    headline = _write_figure(paths["headline"], plot_headline(results), overwrite)
    write_text(paths["report"], render_page(results, headline), overwrite=overwrite)
    return paths


def write_benchmark_report(
    results: Benchmark, out: PathLike, name: str = "benchmark", *, overwrite: bool = False
) -> dict[str, Path]:
    """Write `NAME-report.html`, with its figure and the results' JSON beside it."""
    if not isinstance(results, Benchmark) or not results.entries:
        raise InputError("results: must be a Benchmark with at least one entry.")
    paths = _writable_paths(out, name, _BENCHMARK_FILES, overwrite)
    results.save(paths["results"], overwrite=overwrite)
    picture = _write_figure(paths["figure"], plot_benchmark(results), overwrite)
    write_text(paths["report"], render_benchmark_page(results, picture), overwrite=overwrite)
    return paths


def name_in(out: PathLike, results: Results) -> str:
    """A name for a study's report, which replaces only one that shares a scenario with it."""
    scenarios = {run.problem.fingerprint for run in results.runs}

    def shares_a_scenario(path: Path) -> bool:
        return any(run.problem.fingerprint in scenarios for run in load_results(path).runs)

    return _free_name(out, results.name, _STUDY_FILES, shares_a_scenario)


def benchmark_name_in(out: PathLike, results: Benchmark) -> str:
    """A name for a benchmark's report, which replaces only results that these hold in full."""

    def is_contained(path: Path) -> bool:
        return all(entry in results.entries for entry in load_benchmark(path).entries)

    return _free_name(out, "benchmark", _BENCHMARK_FILES, is_contained)


def _free_name(
    out: PathLike, name: str, files: tuple[str, ...], may_replace: Callable[[Path], bool]
) -> str:
    """The first of NAME, NAME-2 and so on that has no files, or results that may be replaced."""

    def is_free(candidate: str) -> bool:
        paths = _paths(out, candidate, files)
        try:
            return may_replace(paths["results"])
        except InputError:
            return not any(path.exists() for path in paths.values())

    return next(filter(is_free, (name if n == 1 else f"{name}-{n}" for n in count(1))))


def _paths(out: PathLike, name: str, files: tuple[str, ...]) -> dict[str, Path]:
    return {Path(file).stem: Path(out, f"{name}-{file}") for file in files}


def _writable_paths(
    out: PathLike, name: str, files: tuple[str, ...], overwrite: bool
) -> dict[str, Path]:
    paths = _paths(out, name, files)
    for path in paths.values():
        check_writable(path, overwrite=overwrite)
    return paths


def _write_figure(path: Path, figure: Figure, overwrite: bool) -> bytes:
    picture = to_png(figure, dpi=130)
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(picture)
    return picture


def _to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    texts = {
        column: table[column].str.replace(r"^(?=[\t\r\n]|\s*[-=+@])", "'", regex=True)
        for column in ("scenario", "agent", "warnings")
    }
    # Only a cell with a character of the line's end is quoted, so both must be in it.
    return table.assign(**texts).to_csv(index=False, float_format="%.8g", lineterminator="\r\n")

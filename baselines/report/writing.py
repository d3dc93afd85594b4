"""The report's files."""

from itertools import count
from pathlib import Path

import pandas as pd

from baselines.report.comparison_figures import plot_headline
from baselines.report.page import render_page
from baselines.report.style import to_png
from baselines.study.results import Results, load_results, save_results
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_writable, write_text

_SUFFIXES = {
    "report": "html",
    "headline": "png",
    "summary": "csv",
    "runs": "csv",
    "results": "json",
}


def write_report(results: Results, out: PathLike, *, overwrite: bool = False) -> dict[str, Path]:
    """Write `NAME-report.html` with the headline figure, two CSV tables and the JSON beside it."""
    if not isinstance(results, Results) or not results.runs:
        raise InputError("results: must be a Results with at least one run.")
    paths = _paths(results.name, out)
    for path in paths.values():
        check_writable(path, overwrite=overwrite)
    save_results(results, paths["results"], overwrite=overwrite)
    write_text(paths["summary"], _to_csv(results.summary()), overwrite=overwrite)
    write_text(paths["runs"], _to_csv(results.table()), overwrite=overwrite)
    headline = to_png(plot_headline(results), dpi=130)
    with atomic_path(paths["headline"], overwrite=overwrite) as scratch:
        scratch.write_bytes(headline)
    write_text(paths["report"], render_page(results, headline), overwrite=overwrite)
    return paths


def name_in(out: PathLike, results: Results) -> str:
    """The results' name, numbered if need be, so as to replace only a report of their own.

    That is one of the same name that shares a scenario with them.
    """
    names = (results.name if number == 1 else f"{results.name}-{number}" for number in count(1))
    return next(name for name in names if _may_replace(_paths(name, out), results))


def _may_replace(paths: dict[str, Path], results: Results) -> bool:
    if not any(path.exists() for path in paths.values()):
        return True
    try:
        earlier = {run.problem.fingerprint for run in load_results(paths["results"]).runs}
    except InputError:
        return False
    return any(run.problem.fingerprint in earlier for run in results.runs)


def _paths(name: str, out: PathLike) -> dict[str, Path]:
    return {part: Path(out, f"{name}-{part}.{suffix}") for part, suffix in _SUFFIXES.items()}


def _to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    texts = {
        column: table[column].str.replace(r"^(?=[\t\r\n]|\s*[-=+@])", "'", regex=True)
        for column in ("scenario", "agent", "warnings")
    }
    # Only a cell with a character of the line's end is quoted, so both must be in it.
    return table.assign(**texts).to_csv(index=False, float_format="%.8g", lineterminator="\r\n")

"""The files that a backtest and a plan write into a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bess_env.files import PathLike, atomic_path, check_writable, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BACKTEST_FILES = ("summary.csv", "monthly.csv", "schedule.csv", "backtest.png")
PLAN_FILES = ("plan.csv", "plan.json", "plan.png")


def check_folder(folder: PathLike, names: Sequence[str], *, overwrite: bool) -> list[Path]:
    """The files' paths. It refuses before anything is written if one of them may not be."""
    return [check_writable(Path(folder, name), overwrite=overwrite) for name in names]


def write_table(path: Path, table: pd.DataFrame, *, overwrite: bool) -> None:
    write_text(path, table.to_csv(float_format="%.10g"), overwrite=overwrite)


def write_figure(path: Path, figure: "Figure", *, overwrite: bool) -> None:
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=110)

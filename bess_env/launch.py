"""Starting the `bess` command and its workers, whatever else is called `baselines`.

A user's own `baselines.py` may come first on the path, so the package is loaded by its place.
"""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

_PACKAGE = "baselines"


def import_ours(module: str) -> ModuleType:
    """A module of the `baselines` that is installed beside `bess_env`."""
    folder = Path(__file__).parents[1]
    spec = PathFinder.find_spec(_PACKAGE, [str(folder)])
    if _PACKAGE not in sys.modules and spec and spec.loader:
        sys.modules[_PACKAGE] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[_PACKAGE])
    if "reference_policy" not in getattr(sys.modules.get(_PACKAGE), "__all__", ()):
        sys.exit(
            f"Error: {folder / _PACKAGE} is missing, or another package of that name has replaced "
            "it. Install bess-env again, in an environment without that package."
        )
    return import_module(f"{_PACKAGE}.{module}")


def main() -> None:
    import_ours("cli").main()

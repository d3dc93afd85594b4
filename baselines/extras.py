"""Saying what to install when an optional library is missing."""

from importlib.util import find_spec

_LIBRARIES = {
    "rl": ("stable_baselines3", "torch"),
    "recurrent": ("sb3_contrib",),
    "cluster": ("distributed",),
    "offline": ("minari", "h5py"),
}


class MissingExtraError(ImportError):
    """An optional part of the package is not installed."""


def require_extra(extra: str) -> None:
    missing = [name for name in _LIBRARIES[extra] if find_spec(name) is None]
    if missing:
        raise MissingExtraError(
            f"This needs {' and '.join(missing)}, from the '{extra}' extra of bess-env. "
            f'Install it with: pip install ".[{extra}]" (in a clone of bess-env).'
        )

"""The largest scenarios accepted. Checked before any table is built."""

from bess_env.errors import InputError

MAX_HORIZON = 10 * 366 * 288  # ten years of five minutes, so that a whole history fits
MAX_STATES = 1_000
MAX_CELLS = 2_000_000
MAX_TRANSITION_ENTRIES = 50_000_000


def check_size(horizon: int, states: int, matrices: int = 1) -> None:
    if states > MAX_STATES:
        raise InputError(f"{states:,} states are past the limit of {MAX_STATES:,}")
    if horizon * states > MAX_CELLS:
        raise InputError(
            f"horizon x states is {horizon:,} x {states:,}, past the limit of {MAX_CELLS:,}"
        )
    if matrices * states**2 > MAX_TRANSITION_ENTRIES:
        raise InputError(
            f"{matrices:,} transition matrices of {states:,} states are past the limit of "
            f"{MAX_TRANSITION_ENTRIES:,} entries"
        )

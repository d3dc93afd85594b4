"""A script that writes one data set, for `store.py` to run as a process of its own.

After a failed write, as on a full disk, the HDF5 library crashes the process that uses it. Here
that costs nothing: the script stops at the first error, with its cause on standard error.

Its argument is the number of episodes. Standard input holds a pickled header, and then each one.
"""

import os
import pickle
import re
import sys
from typing import Any, NoReturn

import gymnasium as gym
import minari


def _stop(error: BaseException | None) -> NoReturn:
    """Leave at once, since closing the damaged file is what crashes."""
    # HDF5's messages are long, and give the system's own cause as a number.
    number = re.search(r"errno (?:= )?(\d+)", str(error), re.IGNORECASE)
    print(os.strerror(int(number[1])) if number else repr(error), file=sys.stderr, flush=True)
    os._exit(1)


def main() -> None:
    # h5py also writes when an object is freed. It cannot raise there, and reports to these hooks.
    sys.excepthook = lambda kind, error, traceback: _stop(error)
    sys.unraisablehook = lambda unraisable: _stop(unraisable.exc_value)

    env: gym.Env[Any, Any] = gym.Env()  # Minari reads only its spec and its spaces.
    header = pickle.load(sys.stdin.buffer)
    dataset_id, env.spec, env.observation_space, env.action_space, metadata = header
    episodes = (pickle.load(sys.stdin.buffer) for _ in range(int(sys.argv[1])))
    try:
        minari.create_dataset_from_buffers(dataset_id, episodes, env, **metadata)
    except Exception as error:
        _stop(error)


if __name__ == "__main__":
    main()

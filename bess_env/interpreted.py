"""Running a kernel as plain Python, with the arithmetic that it has when compiled."""

import dis
from functools import cache
from types import CellType, FunctionType
from typing import Any

import numpy as np


def interpret(kernel: Any, *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return _plain(kernel)(*_with_attributes(arguments))


def _with_attributes(value: Any) -> Any:
    """Kernels read a record's fields as attributes."""
    if isinstance(value, tuple):
        return tuple(_with_attributes(each) for each in value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.dtype((np.record, value.dtype)))
    return value


@cache
def _plain(kernel: Any) -> Any:
    """A copy of a kernel's function that calls such copies of other kernels."""

    def swap(value: Any) -> Any:
        return _plain(value) if hasattr(value, "py_func") else value

    function = kernel.py_func
    loaded = {
        step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"
    }
    used = loaded & function.__globals__.keys()
    # NumPy's floats divide by zero as compiled ones do.
    names = function.__globals__ | {"float": np.float64}
    names |= {name: swap(names[name]) for name in used}
    cells = tuple(CellType(swap(cell.cell_contents)) for cell in function.__closure__ or ())
    return FunctionType(function.__code__, names, closure=cells)

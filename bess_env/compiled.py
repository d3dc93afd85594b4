"""Numba compilation, cached in the user's cache folder so that the install can be read-only."""

import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, registry, serialize
from numba.core.typing import templates
from numba.extending import lower_builtin

from bess_env.files import atomic_path
from bess_env.interpreted import interpret

_Function = TypeVar("_Function", bound=Callable[..., Any])

_INTERPRETED_ROWS = 2500

# For each module with kernels, a digest of its source and of what it imports.
_DIGESTS: dict[str, str] = {}


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call. It releases the GIL, so threads can share work."""
    return _compile(function, _Interruptible, nogil=True)


def scalar_kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Without reference counts, calls are cheaper."""
    return _compile(function, _nrt=False, forceinline=True)


def fused_kernel(function: _Function) -> _Function:
    """A scalar kernel that may use fused multiply-add, so its last bits vary by CPU."""
    return _compile(function, _nrt=False, forceinline=True, fastmath={"contract"})


def batch_kernel(rows: str) -> Callable[[_Function], _Function]:
    """A scalar kernel for Python to call, which works through the argument named `rows`.

    While it is not in the cache, its first few thousand rows run as plain Python, with the same
    results. That takes a second where compiling takes ten, so a first try need not wait.
    """

    def decorate(function: _Function) -> _Function:
        compiled: Any = scalar_kernel(function)
        if compiled is function:
            return function
        position = list(inspect.signature(function).parameters).index(rows)
        compile_for = compiled._compile_for_args
        rows_done = 0

        def find_code(*arguments: Any) -> Any:
            nonlocal rows_done
            rows_done += len(arguments[position])
            if rows_done > _INTERPRETED_ROWS or compiled._cache.has_any():
                return compile_for(*arguments)
            _announce_compiling()
            return partial(interpret, compiled)

        compiled._compile_for_args = find_code
        return cast(_Function, compiled)

    return decorate


class _Interruptible(registry.CPUDispatcher):  # type: ignore[misc]
    """A compiled function that passes on Ctrl-C as `KeyboardInterrupt`.

    Python handles a signal when it next runs Python code. After a kernel that returns arrays, that
    is inside Numba's conversion of the result, which wraps the exception in `SystemError`s. Scalar
    kernels return no new arrays, so they are spared the cost of this call.
    """

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().__call__(*arguments, **keywords)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None


def _compile(
    function: _Function, dispatcher: type = registry.CPUDispatcher, **options: bool | set[str]
) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    common = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = dispatcher(function, targetoptions=common | options)
    compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def choose_kernel(usual: Any, dtype: np.dtype[np.void], other: Any, module: str) -> Any:
    """`other` if an argument is a record of `dtype`, and else `usual`.

    Within a kernel the choice is made by the compiler: it costs nothing, and only the one that is
    needed gets compiled. `module` is the caller's, whose digest covers both.
    """
    record = numba.from_dtype(dtype)

    def chosen(*arguments: Any) -> Any:
        special = any(isinstance(each, np.void) and each.dtype == dtype for each in arguments)
        return (other if special else usual)(*arguments)

    def callee(kinds: tuple[Any, ...]) -> Any:
        return numba.types.Dispatcher(other if record in kinds else usual)

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(chosen)

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            return self.context.resolve_function_type(callee(kinds), kinds, keywords)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(callee(signature.args), signature)(builder, values)

    templates.infer_global(chosen, numba.types.Function(Typing))
    lower_builtin(chosen, numba.types.VarArg(numba.types.Any))(lower)
    chosen.__module__ = module
    chosen.py_func = chosen  # type: ignore[attr-defined]
    _source_digest(module)
    return chosen


class _Cache(caching.NullCache):  # type: ignore[misc]
    """One checksummed file for each kernel and signature. Any fault only costs a compilation.

    Numba's own cache notices edits to a kernel's own file only, raises on a damaged file, and
    keeps an index that two processes can overwrite for each other.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._source = _source_digest(function.__module__)

    def _path(self, signature: Any, context: Any) -> Path:
        machine = sys.version, numba.__version__, context.codegen().magic_tuple()
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        key = _digest(f"{machine}{settings}{tuple(signature)}".encode())
        return self._folder() / f"{self._name}-{key}.nbc"

    def _folder(self) -> Path:
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("bess-env")
        return Path(root, self._source)

    def has_any(self) -> bool:
        with suppress(Exception):
            return any(self._folder().glob(f"{self._name}-*"))
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            checksum, payload = self._path(signature, context).read_bytes().split(b"\n", 1)
            if checksum.decode() == _digest(payload):
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:  # Addresses hold in this process only.
                payload = serialize.dumps(result._reduce())
                path = self._path(signature, result.target_context)
                with atomic_path(path, overwrite=True) as scratch:
                    scratch.write_bytes(_digest(payload).encode() + b"\n" + payload)


@cache
def _announce_compiling() -> None:
    logging.getLogger("bess_env").warning(
        "bess-env: first use. Compiling kernels as they are needed takes up to a minute, once."
    )


def _source_digest(module_name: str) -> str:
    if module_name not in _DIGESTS:
        module = sys.modules[module_name]
        imported = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            for value in vars(module).values()
        }
        others = "".join(_DIGESTS[name] for name in sorted(imported & _DIGESTS.keys()))
        sources = b"".join(Path(str(file)).read_bytes() for file in (module.__file__, __file__))
        _DIGESTS[module_name] = _digest(sources + others.encode() + _constants(module))
    return _DIGESTS[module_name]


def _constants(module: ModuleType) -> bytes:
    """Kernels keep a copy of the numbers that they read, wherever those were defined."""
    return b"".join(
        value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        for value in vars(module).values()
        if isinstance(value, int | float | np.ndarray)
    )


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()[:20]

"""How kernels are compiled: once, on first use, with a word to the user, and then from disk."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit
from numba.core import event

# Without numba's runtime (_nrt), passing arrays to helpers costs no reference counting.
_compile: Any = partial(njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
_kernels: set[Any] = set()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It may not allocate: it is given its arrays.

    numba renews its cache only when the kernel's own file changes, so keep its helpers there.
    """
    try:
        compiled = _compile(cache=True)(function)
    except RuntimeError:  # no folder can be written, so each process compiles anew
        compiled = _compile()(function)
    _kernels.add(compiled)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel's helper, to be merged into its caller."""
    return _compile(forceinline=True, no_cpython_wrapper=True)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel's helper that is too large, or too seldom used, to be worth merging."""
    return _compile(no_cpython_wrapper=True)(function)


class _Notice(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] in _kernels:
            print("epimodels: compiling a kernel, which is kept for next time.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())

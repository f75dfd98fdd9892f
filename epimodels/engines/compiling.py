"""How kernels are compiled: once, on first use, with a word to the user, and then from disk.

Left to itself, numba's cache notices a change only in the kernel's own file, and trusts what it
reads. Here, whatever is wrong with a kept kernel, the cure is to compile it again.
"""

import gc
import hashlib
import pickle
import sys
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

from numba import njit, typeof, types
from numba.core import cgutils, event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, Flags
from numba.core.serialize import dumps
from numba.extending import intrinsic, typeof_impl

from epimodels.inputs.dates import INSTANT

Function = TypeVar("Function", bound=Callable[..., Any])

_ENGINES = Path(__file__).parent


class _QuickFlags(Flags):
    """Flags are equal if they give the same arithmetic, so `max` and its like compile only once."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self: Any, other: Any) -> bool:
        return bool(self.fastmath) == bool(other.fastmath)


class _OptimisedOnce(JITCodeLibrary):
    """A kernel's code, without the first optimising that numba does to count references."""

    def _optimize_functions(self: Any, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self: Any) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Unfinished(JITCodeLibrary):
    """A helper's code. It is optimised, and made into machine code, only as part of a kernel."""

    codegen: Any = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _QuickCompiler(Compiler):
    """numba's compiler, less a third of its work that these kernels do not need."""

    def compile_extra(self: Any, function: Any) -> Any:
        kind = _OptimisedOnce if function in _kernels else _Unfinished
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.flags = _QuickFlags(self.state.flags)
        return super().compile_extra(function)


# Without numba's runtime (_nrt), passing arrays to helpers costs no reference counting.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_compile: Any = partial(njit, pipeline_class=_QuickCompiler, **_OPTIONS)
_kernels: set[Any] = set()
_compiled: dict[Hashable, CompileResult] = {}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. It may not allocate: it is given its arrays."""
    compiled = _compile(**options)(function)
    # Where no folder can be written, each process compiles anew.
    with suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    _kernels.add(function)
    return compiled


def inlined(function: Function) -> Function:
    """Compile a kernel's helper, to be merged into its caller."""
    return _compile(forceinline=True, no_cpython_wrapper=True)(function)


def fused(function: Function) -> Function:
    """Like `inlined`, but x * y + z may be one instruction, which is quicker and rounds once."""
    return _compile(forceinline=True, no_cpython_wrapper=True, fastmath={"contract"})(function)


def pasted(function: Function) -> Function:
    """Like `inlined`, but never compiled on its own, which saves seconds if it calls much else."""
    return _compile(inline="always", no_cpython_wrapper=True)(function)


def helper(function: Function) -> Function:
    """Compile a kernel's helper that is too large, or too seldom used, to be worth merging."""
    return _compile(no_cpython_wrapper=True)(function)


def generated_kernel(text: str, names: Mapping[str, Any]) -> Any:
    """The one function that this text defines, as a kernel for other kernels to `call`.

    It may use these names. It is cached as a function of this file, with the text's hash in its
    name, so the text itself is never written to disk.
    """
    defined: dict[str, Any] = {}
    exec(compile(text, __file__, "exec"), {**names, "__name__": __name__}, defined)
    [function] = defined.values()
    function.__qualname__ += "_" + hashlib.sha256(text.encode()).hexdigest()[:16]
    return kernel(function, no_cpython_wrapper=True)


@dataclass
class Pointer:
    """For `compiled_for`: an argument that the kernel will be given as `pointer_to(value)`."""

    value: Any


@typeof_impl.register(Pointer)
def _typeof_pointer(pointer: Pointer, context: Any) -> Any:
    return types.CPointer(typeof(pointer.value))


def _pointer_to(typing_context: Any, kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return types.CPointer(kind)(kind), emit


pointer_to: Any = intrinsic(_pointer_to)
"""pointer_to(x)[0] is x. A `call` copies its arguments, which is slow for a bundle of arrays."""


def compiled_for(function: Any, kind: Hashable, *arguments: Any) -> CompileResult:
    """A kernel's machine code for arguments of these types. Its `entry_point` can be called.

    Arguments of one `kind` must always have the same types. numba then works those out only once,
    which for a bundle of many arrays takes longer than a simulated decade.
    """
    if (function, kind) not in _compiled:
        signature = tuple(map(typeof, arguments))
        function.compile(signature)
        _compiled[function, kind] = function.overloads[signature]
    return _compiled[function, kind]


def address(compiled: Any) -> int:
    """Where this machine code is, so that another kernel can `call` it."""
    return _address(compiled.library, compiled.fndesc.llvm_func_name)


_address = cache(JITCodeLibrary.get_pointer_to_function)


def _call(typing_context: Any, *kinds: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, *values = cgutils.unpack_tuple(builder, arguments[0])
        form = context.call_conv.get_function_type(types.int64, kinds[1:])
        function = builder.inttoptr(place, form.as_pointer())
        return context.call_conv.call_function(builder, function, types.int64, kinds[1:], values)[1]

    return types.int64(types.StarArgTuple.from_types(kinds)), emit


call: Any = intrinsic(_call)
"""call(address, ...) runs the kernel at an `address`, which must return an integer.

The caller is compiled once, whichever kernel it is given. Nothing checks the arguments' types.
"""


def _marker(attribute: str) -> Any:
    """A function that gives an attribute to the machine code of the kernel that calls it."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` takes only the attributes that have no value.
        set.add(builder.function.attributes, attribute)
        builder.function.attributes.alignstack = 64
        return context.get_dummy_value()

    return intrinsic(lambda typing_context: (types.none(), mark))


use_widest_vectors = _marker('"prefer-vector-width"="512"')
"""A kernel's first line, which gives it vectors of 512 bits where the processor has them.

Without it, loops use only half of that on Intel, and vectors on the stack straddle cache lines.
"""

keep_small = _marker("optsize")
"""A line for a kernel whose own loops are short. They are not unrolled, which compiles sooner."""


class _Notice(event.Listener):
    """Tells of each kernel's compiling. Pausing the garbage collector saves a tenth of its time."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func in _kernels:
            print("epimodels: compiling a kernel, which is kept for next time.", file=sys.stderr)
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"].py_func in _kernels and self._was_collecting:
            gc.enable()


event.register("numba:compile", _Notice())


class KernelCache(FunctionCache):
    """One kernel's compiled versions."""

    _impl: Any

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _engines_hash(), INSTANT
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel for these types, or None if it has to be compiled."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep the kernel if the disk allows."""
        with suppress(Exception):  # on a full disk, a damaged index is still there to be read
            super().save_overload(signature, compiled)


class _CheckedFile(IndexDataCacheFile):
    """Keeps each compiled version with a checksum, and with what it was compiled for.

    Damaged machine code may still unpickle, and two processes that compile at once may give the
    same file to different types. Running either would crash Python.
    """

    _source_stamp: Any

    def save(self, key: Any, data: Any) -> None:
        contents = dumps(((self._source_stamp, key), data))
        super().save(key, (hashlib.sha256(contents).digest(), contents))

    def load(self, key: Any) -> Any:
        checksum, contents = super().load(key) or (None, b"")
        if hashlib.sha256(contents).digest() != checksum:
            return None
        made_for, data = pickle.loads(contents)
        return data if made_for == (self._source_stamp, key) else None


@cache
def _engines_hash() -> bytes:
    """A hash of all the engines' code, since a kernel may be built from any of it."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(_ENGINES.rglob("*.py"))))).digest()

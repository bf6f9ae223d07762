"""How kernels are compiled, and where the result is kept.

Numba's own cache notices a change only in the file of the function that it caches, not in the
kernels which that function calls. Ours lives in a folder named after all the kernels' source,
outside the installation, which may therefore be read-only.
"""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import Linkage, create_new_module_pass_manager, parse_assembly
from numba.core import caching, ccallback, cgutils, codegen, compiler
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Struct: TypeAlias = Any
"""An element of a structured array. Kernels reach its fields as attributes."""

Table: TypeAlias = NDArray[Any]
"""A structured array."""

Floats: TypeAlias = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Counting references to the arrays that kernels pass around would cost more than their work.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def struct(**fields: Any) -> np.dtype[Any]:
    """A record type with named fields."""
    return np.dtype(list(fields.items()), align=True)


def kernel(function: _Function, **options: bool) -> _Function:
    """A function that only other kernels call. It is never compiled into them."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": False} | options
    return cast(_Function, numba.njit(function, pipeline_class=_LinkOnlyCompiler, **options))


def inline(function: _Function) -> _Function:
    """A kernel on the path that every observation takes, compiled into its callers."""
    return kernel(function, forceinline=True)


def counted(function: _Function) -> _Function:
    """A kernel that returns a slice or allocates, for which numba must count references."""
    return kernel(function, _nrt=True)


def entry(function: _Function, **options: bool) -> _Function:
    """A kernel that Python calls. It releases the GIL, and is cached with all that it calls."""
    dispatcher = numba.njit(
        function, nogil=True, pipeline_class=_EntryCompiler, **_OPTIONS | options
    )
    if cache_folder() is not None:
        dispatcher._cache = _Cache(function)

    def refuse(*_: object) -> None:
        # What is cached of it cannot be linked, so the caller would crash on some later start.
        raise TypeError(f"{function.__name__} is an entry, which no kernel may call")

    dispatcher.get_call_template = refuse
    return cast(_Function, dispatcher)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function now, for kernels to call at its ``address``.

    It checks its indexes, since nothing else can know which fields of a stored state are indexes.
    """
    options = {"error_model": "numpy", "_nrt": False, "boundscheck": True}
    types = signature.args, signature.return_type
    compiled: Any = ccallback.CFunc(function, types, {}, options)
    if cache_folder() is not None:
        compiled._cache = _Cache(function)
    compiled.compile()
    return compiled


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether an entry has been compiled before, by this process or another."""
    folder = cache_folder()
    return folder is not None and any(folder.glob(f"*.{function.__name__}-*.nbi"))


@cache
def cache_folder() -> Path | None:
    """The first usable folder for compiled code, or ``None`` if it cannot be kept."""
    version = _kernel_digest()
    for root in (_chosen_root, _user_root, _temporary_root):
        try:
            folder = root() / version
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) or any(folder.iterdir()):
                return folder
        except (KeyError, OSError, RuntimeError):
            continue
    return None


def _chosen_root() -> Path:
    return Path(os.environ["TAILWATCH_CACHE_DIR"])


def _user_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tailwatch"


def _temporary_root() -> Path:
    if sys.platform == "win32":
        return Path(tempfile.gettempdir()) / "tailwatch"
    root = Path(tempfile.gettempdir()) / f"tailwatch-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    # Cached code is run, so nobody else may have had a hand in it.
    status = root.lstat()
    if status.st_uid != os.getuid() or status.st_mode != stat.S_IFDIR | 0o700:
        raise PermissionError(root)
    return root


def _kernel_digest() -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    for path in (Path(__file__), *sorted(Path(__file__).parent.glob("**/kernels/*.py"))):
        digest.update(path.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}"


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, source: str) -> None:
        self._source = Path(source)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> bytes:
        # The folder's name does not cover a function outside the kernels.
        return hashlib.sha256(self._source.read_bytes()).digest()

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, function: object, path: str) -> "_Locator":
        return cls(path)


class _Store(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Store

    def load_overload(self, signature: object, context: object) -> Any:
        # Numba would first import its whole compiler and SciPy, which cached code does not need.
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: object, compiled: object) -> None:
        # A read-only or full disk costs the next start its speed, and nothing else.
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _EntryLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Optimises once, as a whole. Numba would first optimise each function, and then twice more."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout, passes = self._codegen._data_layout, create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def serialize_using_object_code(self) -> Any:
        """Without its bitcode, which is slow to load. So no kernel may call an entry."""
        self._shared_module = self._names_only(Linkage.common, Linkage.external)
        return super().serialize_using_object_code()

    def _names_only(self, *linkages: Linkage) -> Any:
        """A module that defines some of the same symbols, which is all that numba looks for."""
        module = self._codegen._create_empty_module(self.name)
        for symbol in (*self._final_module.functions, *self._final_module.global_variables):
            if symbol.linkage in linkages and not symbol.is_declaration:
                variable = cgutils.add_global_variable(module, cgutils.voidptr_t, symbol.name)
                variable.linkage, variable.initializer = "common", cgutils.voidptr_t(None)
        return parse_assembly(str(module))


class _LinkOnlyLibrary(_EntryLibrary):
    """Leaves optimisation and machine code to the entries that link it.

    Numba would do both for every kernel with all its callees, which triples the compile time.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.is_declaration or function.linkage == Linkage.internal:
                continue
            ours = "tailwatch" in function.name and function.linkage == Linkage.external
            if ours and b"alwaysinline" not in b" ".join(function.attributes):
                function.add_function_attribute("noinline")
            function.linkage = "linkonce_odr"
        self._shared_module = self._final_module
        self._final_module = self._names_only(Linkage.common)


class _EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    library: type[_EntryLibrary] = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _LinkOnlyCompiler(_EntryCompiler):
    library = _LinkOnlyLibrary

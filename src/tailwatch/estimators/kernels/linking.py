"""Two ways to give numba less to compile: tables passed by reference, and kernels linked late."""

import ctypes
import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from importlib import import_module
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from llvmlite import binding, ir
from numba import extending, typeof, types
from numba.core import cgutils, typing

from tailwatch._jit import cache_folder, entry

_Class = TypeVar("_Class", bound=type)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def by_reference(named_tuple: _Class) -> _Class:
    """Have kernels take this tuple of arrays as one pointer, and not as seven words an array.

    Kernels can read its fields, and nothing else. Only Python can make one.
    """

    def type_of(value: Any, context: Any) -> Any:
        fields = [extending.typeof_impl(field, context) for field in value]
        return _Reference(types.NamedTuple(fields, named_tuple))

    extending.typeof_impl.register(named_tuple)(type_of)
    return named_tuple


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


extending.register_model(_Reference)(extending.models.OpaqueModel)


@extending.unbox(_Reference)  # type: ignore[untyped-decorator]
def _unbox(reference: _Reference, value: Any, unboxing: Any) -> Any:
    native = unboxing.unbox(reference.target, value)
    address = cgutils.alloca_once_value(unboxing.builder, native.value)
    pointer = unboxing.builder.bitcast(address, cgutils.voidptr_t)
    return extending.NativeValue(pointer, native.is_error, native.cleanup)


@extending.infer_getattr
class _Fields(typing.templates.AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


@extending.lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    whole = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    field = cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name))
    return _load_constant(builder, field)


def _load_constant(builder: Any, address: Any) -> Any:
    """Word by word, so that a loop keeps in registers the words that it uses."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(kind, ir.Undefined)
    for index in range(len(kind.elements)):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, address, 0, index))
        value = builder.insert_value(value, part, index)
    return value


DEFERRED: dict[tuple[str, str], Any] = {}
"""The entry behind each deferred kernel, by its module and name."""

_requests: set[bytes] = set()
_failures: list[BaseException] = []


def deferred(function: _Function) -> _Function:
    """A kernel that is compiled, or loaded, when it is first called. It is cached by itself.

    So a run does not wait for the code of a feature that it does not use.
    """
    name = function.__module__, function.__name__
    DEFERRED[name] = entry(function, no_cpython_wrapper=True)

    class _Call(typing.templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = _numba_type(get_type_hints(function)["return"])
            return None if keywords else result(*map(types.unliteral, arguments))

    typing.templates.infer_global(function, types.Function(_Call))

    @extending.lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, kinds = signature.return_type, signature.args
        address = _address_of(context, builder, _note(pickle.dumps((name, result(*kinds)))))
        pointer = context.call_conv.get_function_type(result, kinds).as_pointer()
        callee = builder.bitcast(address, pointer)
        status, value = context.call_conv.call_function(builder, callee, result, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    return function


def link(function: Callable[..., None], *examples: object) -> None:
    """Compile or load a deferred kernel now, for arguments like these."""
    signature = types.none(*map(typeof, examples))
    _resolve(pickle.dumps(((function.__module__, function.__name__), signature)))


def link_all() -> None:
    """Compile or load every deferred kernel that any code compiled so far may call."""
    done: set[bytes] = set()
    while requests := (_requests | _stored_requests()) - done:
        for request in requests:
            _resolve(request)
        done |= requests


def _numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([*map(_numba_type, get_args(annotation))])
    if issubclass(annotation, IntEnum):
        return types.IntEnumMember(annotation, types.int64)
    return extending.as_numba_type(annotation)


def _note(request: bytes) -> bytes:
    """Keep it beside the compiled code, since a process that loads that sees no calls."""
    _requests.add(request)
    if folder := cache_folder():
        with suppress(OSError):
            (draft := folder / f"{os.getpid()}.draft").write_bytes(request)
            draft.replace(folder / f"{hashlib.sha256(request).hexdigest()[:16]}.call")
    return request


def _stored_requests() -> set[bytes]:
    folder = cache_folder()
    return {path.read_bytes() for path in folder.glob("*.call")} if folder else set()


def _resolve(request: bytes) -> int:
    (module, function), signature = pickle.loads(request)
    import_module(module)
    dispatcher = DEFERRED[module, function]
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _address_of(context: Any, builder: Any, request: bytes) -> Any:
    """Code that asks `_link` the first time, and remembers."""
    module, null = builder.module, cgutils.voidptr_t(None)
    slot = cgutils.add_global_variable(module, null.type, module.get_unique_name("linked"))
    slot.linkage, slot.initializer = "internal", null
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        kind = ir.FunctionType(null.type, [null.type, cgutils.intp_t])
        link = cgutils.get_or_insert_function(module, kind, "tailwatch_link")
        text = builder.bitcast(context.insert_const_bytes(module, request), null.type)
        builder.store(builder.call(link, [text, cgutils.intp_t(len(request))]), slot)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            context.call_conv.return_user_exc(builder, _NotLinkedError)
    return builder.load(slot)


def _link(request: int, size: int) -> int | None:
    """The request is a constant of the calling kernel's own code."""
    try:
        return _resolve(ctypes.string_at(request, size))
    except BaseException as failure:  # Such as Ctrl-C, which ctypes would only print.
        _failures.append(failure)
        return None


class _NotLinkedError(Exception):
    def __init__(self) -> None:
        raise _failures.pop()


_LINK = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ssize_t)(_link)
binding.add_symbol("tailwatch_link", ctypes.cast(_LINK, ctypes.c_void_p).value)

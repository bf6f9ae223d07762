"""Facts about Python names."""

import dataclasses
import inspect
from enum import Enum
from importlib import import_module

from pydantic import BaseModel

import tailwatch
from tests.compatibility.interface.settings import schema_facts

# What the docs, the examples and the Dockerfile import from elsewhere.
ELSEWHERE = [
    "tailwatch.config.parse_config",
    "tailwatch.events.schema.Event",
    "tailwatch.monitor.compile_kernels",
]
_PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")


def collect():
    exported = [
        f"{module.__name__}.{name}"
        for module in (tailwatch, tailwatch.measures)
        for name in module.__all__
    ]
    public = {path: _find(path) for path in exported + ELSEWHERE}
    for path, thing in public.items():
        if inspect.isclass(thing):
            yield from class_facts(path, thing, public)
        elif callable(thing):
            yield from signature_facts(path, thing)
        elif thing is not None:
            yield f"{path}: exists"
    if event := public["tailwatch.events.schema.Event"]:
        yield from schema_facts("tailwatch.events.schema.Event", event.model_json_schema())
    try:
        tailwatch.Monitor().update("rates", "much")
    except tailwatch.EventError as error:
        yield from (f"tailwatch.EventError.{name}: is an attribute" for name in vars(error))


def _find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name, None)


def class_facts(path, cls, public):
    yield f"{path}: is a class"
    names = {thing: name for name, thing in public.items() if inspect.isclass(thing)}
    for base in cls.__mro__[1:-1]:
        if base in names or base.__module__ == "builtins" or base is BaseModel:
            yield f"{path}: derives from {names.get(base, base.__name__)}"
    for name in getattr(cls, "__abstractmethods__", ()):
        yield f"{path}: requires a subclass to define {name}"
    if issubclass(cls, BaseModel):
        yield from (f"{path}.{name}: is an attribute" for name in cls.model_fields)
    elif inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__):
        yield from signature_facts(path, cls)
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls) if field.name[0] != "_"]
        yield from (f"{path}.{name}: is an attribute" for name in fields)
    for name in _members(cls):
        member = getattr(cls, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            unbound = inspect.isfunction(inspect.getattr_static(cls, name))
            yield from signature_facts(f"{path}.{name}", member, skip=int(unbound))
        else:
            yield f"{path}.{name}: is an attribute"


def _members(cls):
    """Those of its own package, and not what pydantic or Python gives every such class."""
    package = cls.__module__.partition(".")[0]
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == package]
    names = {name for base in own for name in vars(base)} - {"model_config"}
    return [name for name in names if name[0] != "_" or name in _PROTOCOLS]


def signature_facts(path, function, skip=0):
    yield f"{path}: can be called"
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    for position, each in enumerate(parameters, 1):
        subject = f"{path}({each.name})"
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path}: takes {each.kind.description} arguments"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{subject}: is argument {position}"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{subject}: is a keyword"
        if each.default is each.empty:
            yield f"{path}: requires {each.name}"
        else:
            default = each.default.value if isinstance(each.default, Enum) else each.default
            yield f"{subject}: defaults to {default!r}"

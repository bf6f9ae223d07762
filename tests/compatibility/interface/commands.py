"""Facts about commands, their arguments and their flags."""

import enum
import typing

import typer.main

from tailwatch.cli.app import app


def collect():
    return command_facts("command tailwatch", typer.main.get_command(app))


def command_facts(subject, command):
    yield f"{subject}: exists"
    for name in command.context_settings.get("help_option_names", []):
        yield f"{subject} {name}: is a switch"
    position = 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            position += 1
            names = [f"argument {position}"]
        else:
            names = parameter.opts + parameter.secondary_opts
        if parameter.required:
            yield f"{subject}: requires {names[0]}"
        for name in names:
            yield from _parameter_facts(f"{subject} {name}", parameter)
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_facts(f"{subject} {name}", inner)


def _parameter_facts(subject, parameter):
    yield f"{subject}: {'is a switch' if getattr(parameter, 'is_flag', False) else 'takes a value'}"
    if parameter.multiple or parameter.nargs == -1:
        yield f"{subject}: may be repeated"
    if not parameter.required:
        yield f"{subject}: defaults to {parameter.default}"
    yield from (f"{subject}: may be {choice}" for choice in _choices(parameter))


def _choices(parameter):
    annotation = parameter.type_descriptor.annotation
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    return typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else []

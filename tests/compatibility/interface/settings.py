"""Facts about the config's keys and the variables of the environment."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from tailwatch import Config, ConfigError, load_config

_TAGS = ("kind", "utility", "function")  # the keys that tell one form of measure from another


def collect():
    yield from schema_facts("config", Config.model_json_schema())
    defaults = Config().model_dump(mode="json", by_alias=True)
    yield f"config.measures: defaults to the names {', '.join(defaults['measures'])}"
    for name, keys in defaults["measures"].items():
        for key, value in keys.items():
            yield f"config.measures.{name}.{key}: defaults to {json.dumps(value)}"
    for key in (*defaults["kafka"], *defaults["http"]):
        if _is_read(variable := f"TAILWATCH_{key.upper()}"):
            yield f"variable {variable}: is read"
    if _cache_can_be_moved():
        yield "variable TAILWATCH_CACHE_DIR: is read"


def schema_facts(subject, schema, definitions=None):
    """The keys, types, choices and defaults of a JSON Schema, without the names of its classes."""
    definitions = schema.get("$defs", definitions)
    if "default" in schema:
        yield f"{subject}: defaults to {json.dumps(schema['default'])}"
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for option in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from schema_facts(subject, option, definitions)
    if choices := _choices(schema):
        yield from (f"{subject}: may be {json.dumps(choice)}" for choice in choices)
    elif "type" in schema:
        yield f"{subject}: takes {schema['type']}"
    if isinstance(items := schema.get("items"), dict):
        yield from schema_facts(f"{subject}[]", items, definitions)
    if isinstance(values := schema.get("additionalProperties"), dict):
        yield from schema_facts(f"{subject}.*", values, definitions)
    if names := schema.get("propertyNames"):
        yield from schema_facts(f"{subject} key", names, definitions)
    if "properties" in schema:
        yield from _key_facts(subject, schema, definitions)


def _key_facts(subject, schema, definitions):
    keys = schema["properties"]
    tags = [tag for tag in _TAGS if _choices(keys.get(tag, {}))]
    for form in itertools.product(*(_choices(keys[tag]) for tag in tags)):
        owner = f"{subject}<{' '.join(form)}>" if form else subject
        yield f"{owner}: takes object"
        yield from (f"{owner}: requires {key}" for key in schema.get("required", []))
        for key in keys.keys() - tags:
            yield from schema_facts(f"{owner}.{key}", keys[key], definitions)


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum", [])


def _is_read(variable):
    """Whether setting it changes the config, or is refused."""
    with mock.patch.dict(os.environ, {variable: "7"}, clear=True):
        try:
            return load_config() != Config()
        except ConfigError:
            return True


def _cache_can_be_moved():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from tailwatch import VarEs"]
        subprocess.run(command, env=os.environ | {"TAILWATCH_CACHE_DIR": folder}, check=True)
        return any(Path(folder).iterdir())

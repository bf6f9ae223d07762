"""The manual says what the code does."""

import doctest
import re
import tomllib
from pathlib import Path
from typing import is_typeddict

import pytest

import tailwatch
from docs.generate import config, metrics
from tailwatch.monitor import schema

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}


@pytest.mark.parametrize("name", [name for name in PAGES if ">>>" in TEXTS[name]])
def test_python_examples_print_what_they_show(name):
    result = doctest.testfile(str(PAGES[name]), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0


def test_config_examples_are_valid():
    examples = [e for text in TEXTS.values() for e in re.findall(r"```toml\n(.*?)```", text, re.S)]
    kinds = re.findall(r"\| `(\{ kind.*?)` \|", TEXTS["config.md"])
    assert examples
    assert kinds
    for example in [*examples, *(f"measures.example = {kind}" for kind in kinds)]:
        settings = tomllib.loads(example)
        if "sasl_username" in settings.get("kafka", {}):
            settings["kafka"]["sasl_password"] = "from the environment"
        tailwatch.parse_config(settings)


@pytest.mark.parametrize("script", [config, metrics])
def test_a_reference_lists_what_the_code_declares(script):
    assert TEXTS[script.PAGE.name] == script.render(), f"run: python -m {script.__name__}"


def test_every_field_of_a_record_or_alert_is_explained():
    elsewhere = (schema.Distribution, schema.WhatIf)
    shapes = [s for s in vars(schema).values() if is_typeddict(s) and s not in elsewhere]
    fields = {field for shape in shapes for field in shape.__annotations__}
    assert {field for field in fields if f"`{field}`" not in TEXTS["records.md"]} == set()


def test_every_public_name_and_member_of_the_monitor_is_listed():
    members = [name for name in dir(tailwatch.Monitor) if not name.startswith("_")]
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", TEXTS["library.md"]))))
    assert {*tailwatch.__all__, *members} - listed == set()
    assert all(hasattr(tailwatch, name) for name in tailwatch.__all__)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", TEXTS[name]):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

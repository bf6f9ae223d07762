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
from tests.compatibility.interface.library import ELSEWHERE

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = {page.relative_to(DOCS).as_posix(): page for page in sorted(DOCS.rglob("*.md"))}
OTHERS = ["README.md", "CONTRIBUTING.md", "examples/README.md"]
PAGES = MANUAL | {name: ROOT / name for name in OTHERS}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}


@pytest.mark.parametrize("name", [name for name in PAGES if ">>>" in TEXTS[name]])
def test_python_examples_print_what_they_show(name):
    result = doctest.testfile(str(PAGES[name]), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0


def test_config_examples_are_valid():
    examples = [e for text in TEXTS.values() for e in re.findall(r"```toml\n(.*?)```", text, re.S)]
    kinds = re.findall(r"\| `(\{ kind.*?)` \|", TEXTS["reference/config.md"])
    assert examples
    assert kinds
    for example in [*examples, *(f"measures.example = {kind}" for kind in kinds)]:
        settings = tomllib.loads(example)
        for section, login in (("kafka", "sasl"), ("input", "schema_registry")):
            if f"{login}_username" in settings.get(section, {}):
                settings[section][f"{login}_password"] = "from the environment"
        tailwatch.parse_config(settings)


@pytest.mark.parametrize("script", [config, metrics])
def test_a_reference_lists_what_the_code_declares(script):
    page = script.PAGE.read_text(encoding="utf-8")
    assert page == script.render(), f"run: python -m {script.__name__}"


def test_every_field_of_a_record_or_alert_is_explained():
    elsewhere = (schema.Distribution, schema.WhatIf)
    shapes = [s for s in vars(schema).values() if is_typeddict(s) and s not in elsewhere]
    fields = {field for shape in shapes for field in shape.__annotations__}
    assert {field for field in fields if f"`{field}`" not in TEXTS["reference/records.md"]} == set()


def test_every_public_name_and_member_of_the_monitor_is_listed():
    members = [name for name in dir(tailwatch.Monitor) if not name.startswith("_")]
    code = re.findall(r"`[^`\n]+`", TEXTS["reference/library.md"])
    listed = set(re.findall(r"\w+", " ".join(code)))
    assert {*tailwatch.__all__, *members} - listed == set()
    assert all(hasattr(tailwatch, name) for name in tailwatch.__all__)


def test_the_api_pages_have_every_public_name_and_no_other():
    public = {f"{m.__name__}.{name}" for m in (tailwatch, tailwatch.measures) for name in m.__all__}
    public |= {"tailwatch.measures", *ELSEWHERE} - {"tailwatch.config.parse_config"}  # An alias.
    assert set(re.findall(r"^::: (\S+)", "\n".join(TEXTS.values()), re.M)) == public


def test_every_page_is_in_the_navigation_and_the_overview():
    navigation = (ROOT / "zensical.toml").read_text(encoding="utf-8")
    assert set(re.findall(r'"(\S+\.md)"', navigation)) == set(MANUAL)
    assert {"index.md", *re.findall(r"\((\S+\.md)\)", TEXTS["index.md"])} == set(MANUAL)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", TEXTS[name]):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        assert name in OTHERS or target.resolve().is_relative_to(DOCS), f"{path} is not on the site"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

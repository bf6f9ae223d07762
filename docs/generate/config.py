"""``python -m docs.generate.config`` rewrites the tables of keys in docs/reference/config.md."""

import json
import re
from pathlib import Path

from tailwatch.config.console import ConsoleSettings
from tailwatch.config.currencies import Currencies
from tailwatch.config.http import HttpSettings
from tailwatch.config.input import InputSettings
from tailwatch.config.kafka import KafkaSettings
from tailwatch.config.limits import Limit
from tailwatch.config.profile import Profile

PAGE = Path(__file__).parents[1] / "reference" / "config.md"
SECTIONS = {
    model.__name__: model
    for model in (
        Profile,
        Limit,
        Currencies,
        InputSettings,
        KafkaSettings,
        HttpSettings,
        ConsoleSettings,
    )
}


def _table(marker: re.Match) -> str:
    lines = [marker[1], "", "| Key | Default | Meaning |", "|---|---|---|"]
    for key, field in SECTIONS[marker[2]].model_fields.items():
        has_none = field.is_required() or field.default_factory or field.default is None
        default = "" if has_none else json.dumps(field.default)
        lines.append(
            f"| `{field.alias or key}` | {default and f'`{default}`'} | {field.description} |"
        )
    return "\n".join([*lines, "", "<!-- end -->"])


def render() -> str:
    """The page as it should be."""
    page = PAGE.read_text(encoding="utf-8")
    return re.sub(r"(<!-- keys: (\w+) -->).*?<!-- end -->", _table, page, flags=re.DOTALL)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")

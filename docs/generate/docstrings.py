"""Has the API pages show the examples in docstrings as code, where Markdown would see a quote."""

import re

from griffe import Extension


class FenceExamples(Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            example = r"^>>> .*(\n.+)*"
            text = obj.docstring.value
            obj.docstring.value = re.sub(example, r"```pycon\n\g<0>\n```", text, flags=re.M)

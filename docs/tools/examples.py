"""Show a docstring's `Example:` as code. mkdocstrings does so only for `Examples:`."""

import re

import griffe


class ExampleAsCode(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)

"""The one jinja environment. Templates only print: every decision is made in Python."""

from functools import cache

import jinja2

from derive.locations import templates_directory


def render(template_name: str, **context: object) -> str:
    """The text of a template in templates/; a name missing from the context is an error."""
    return _environment().get_template(template_name).render(context)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(templates_directory()),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )

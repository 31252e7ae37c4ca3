"""Self-contained pages: no script, no outside request, and every value escaped."""

import base64
from typing import Any

import jinja2

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("ray_ssd.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PAGES.filters["base64"] = lambda content: base64.b64encode(content).decode()


def render(template: str, **values: Any) -> bytes:
    return _PAGES.get_template(template).render(values).encode()

"""Self-contained HTML from the templates beside this file, with all text escaped."""

import base64
import functools
import os
from typing import TYPE_CHECKING

import jinja2

from bayeslens import __version__
from bayeslens.storage import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def render(template: str, **context: object) -> str:
    """Fill a template. One that extends base.html has its style, and parts.html has the shared macros."""
    return _environment().get_template(template).render(version=__version__, **context)


def write_page(path: str | os.PathLike[str], template: str, **context: object) -> None:
    atomic.check_writable(path)
    # A file's name need not be valid Unicode.
    atomic.replace(path, render(template, **context).encode(errors="replace"))


def _data_uri(figure: "Figure") -> str:
    from bayeslens.report.figures import png

    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayeslens.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = _data_uri
    return environment

"""Self-contained HTML from the templates beside this file, with all text escaped."""

import base64
import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from bayeslens import __version__
from bayeslens.errors import InputError
from bayeslens.storage import atomic, hdf5
from bayeslens.storage.paths import expanded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOCTYPE = b"<!DOCTYPE html>"


def render(template: str, **context: object) -> str:
    """Fill a template. One that extends base.html has its style, and parts.html has the shared macros."""
    return _environment().get_template(template).render(version=__version__, **context)


def write_page(path: str | os.PathLike[str], template: str, **context: object) -> None:
    path = checked_page(path)
    # A file's name need not be valid Unicode.
    atomic.replace(path, render(template, **context).encode(errors="replace"))


def checked_page(path: str | os.PathLike[str]) -> Path:
    """An earlier page is replaced, since it can be made again. Any other file is not, under any name."""
    atomic.check_writable(page := expanded(path, "The page"))
    if not page.exists():
        return page
    with page.open("rb") as file:
        start = file.read(len(_DOCTYPE))
    named = page.resolve().suffix.lower() in (".html", ".htm") and not hdf5.kind_of(page)
    if not (named or start in (b"", _DOCTYPE)):
        raise InputError(f"{page} exists and is not an .html file. Choose another name for the page.")
    return page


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

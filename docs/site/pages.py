"""Adds the README and the list of public names to the site, and keeps every page offline."""

import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import calib

README = Path(__file__).parents[2] / "README.md"
_REMOTE = re.compile(r'<(?:script|link|img)\b[^>]*(?:src|href)="((?:https?:)?//[^"]*)')
_LOG = logging.getLogger("mkdocs.hooks.pages")


def _api() -> str:
    """Functions come first, and then classes."""
    names = [name for name in calib.__all__ if callable(getattr(calib, name))]
    names.sort(key=lambda name: (name[0].isupper(), name))
    return "\n\n".join(["# Python functions and results", *(f"::: calib.{n}" for n in names)])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = re.sub(r"\]\(docs/", "](", README.read_text("utf-8"))
    for name, content in ("index.md", readme), ("api.md", _api()):
        files.append(File.generated(config, name, content=content))
    return files


def on_post_page(output: str, **_: object) -> None:
    for address in _REMOTE.findall(output):
        _LOG.warning("A page would load %s, but the site must need no network.", address)

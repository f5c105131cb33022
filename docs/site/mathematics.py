"""Turns each formula into MathML while the site is built, so that a browser needs no script."""

import html
import logging
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_TIGHT = re.compile(r"<mo(?=[^>]*>&#x0(?:002F|007C|2016);)")
"""Slashes and bars, which a browser would space as it does a plus."""
_NAME = re.compile(r"<mi>(?:log|exp)</mi>(?=<m(?:i|sub|sup)>)")
_LOG = logging.getLogger("mkdocs.hooks.mathematics")


def _mathml(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:
        _LOG.warning("A command in this formula is unknown: %s", latex)
    mathml = _NAME.sub(r'\g<0><mspace width="0.17em"/>', mathml)
    mathml = _TIGHT.sub('<mo lspace="0" rspace="0"', mathml)
    return f'<{tag} class="formula">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _FORMULA.sub(_mathml, content)

"""Every layout gives back the series that was put into it, and nothing else."""

import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calib import CalibError

from .layouts import LAYOUTS

VALUES = np.round(np.random.default_rng(1).standard_normal(48).cumsum() + 20, 2).tolist()
SAVED = {
    "as it is": str.encode,
    "on windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "in utf-16": lambda text: text.encode("utf-16"),
    "packed": lambda text: gzip.compress(text.encode()),
}


@st.composite
def any_values(draw):
    """Values of any size and sign, also such as look like years or like compact dates."""
    level = draw(st.sampled_from([0, 12, -500, 1995, 200_106]))
    spread = draw(st.sampled_from([0.1, 3, 400]))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    steps = rng.standard_normal(12 * draw(st.integers(2, 6)))
    return np.round(level + spread * steps.cumsum(), draw(st.sampled_from([0, 2]))).tolist()


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_has_its_frequency_and_only_the_notes_that_it_needs(read, name):
    layout = LAYOUTS[name]
    found = read(layout.text(VALUES), **layout.options)
    assert (found.values.tolist(), found.frequency) == (VALUES, layout.frequency)
    assert re.search(layout.note or "^$", " ".join(found.notes))
    assert not re.search("absent|uneven|repeat,|not read as dates", " ".join(found.notes))


@pytest.mark.parametrize("name", [name for name in LAYOUTS if LAYOUTS[name].refusal])
def test_without_its_options_a_layout_is_refused_with_the_remedy(read, name):
    layout = LAYOUTS[name]
    with pytest.raises(CalibError, match=layout.refusal) as refusal:
        read(layout.text(VALUES))
    assert "Sort" not in str(refusal.value) and len(str(refusal.value)) < 500


@settings(max_examples=100)
@given(st.sampled_from(list(LAYOUTS)), any_values(), st.sampled_from(list(SAVED)))
def test_any_values_come_back_from_any_layout(read, name, values, saved):
    layout = LAYOUTS[name]
    found = read(SAVED[saved](layout.text(values)), **layout.options)
    assert (found.values.tolist(), found.frequency) == (values, layout.frequency)

"""The HDF5 file: docs/tables.md#the-file-format"""

import hashlib
import io
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from calib.arguments import checks
from calib.errors import CalibError
from calib.steland.processes import MONITORED
from calib.tables.finite import FiniteLayout, Format3Layout
from calib.tables.layout import LABEL_AXES, NUMBER_AXES, Arrays, Group, Layout

NAME = "calib-table"
VERSION = 4
"""The newest that is read. A file is written in the oldest that can hold its groups."""
MOST_VALUES = 20_000_000
"""No recipe may make more, so a file that declares more is damaged."""
_LARGEST_ITEM = 64
"""Bytes of one entry of a dataset; a checksum is the longest."""
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ABOUT = ("recipe", "seed", "versions", "groups")
_HDF5_ERRORS = (
    OSError,
    LookupError,
    RuntimeError,
    ValueError,
    TypeError,
    OverflowError,
    AttributeError,
)


def _attribute_of(value: str | float) -> np.ndarray | float:
    if not isinstance(value, str):
        return value
    encoded = value.encode()
    return np.array(encoded, h5py.string_dtype("utf-8", max(len(encoded), 1)))


def _about_checksum(about: Mapping[str, object]) -> str:
    return hashlib.sha256("\n".join(str(about[name]) for name in _ABOUT).encode()).hexdigest()


def _write_list(group: h5py.Group, name: str, entries: Sequence[Any], shape: Sequence[int]) -> None:
    """Words as text, numbers as numbers with NaN for none, and any mixture as JSON."""
    kinds = set(map(type, entries))
    if kinds <= {int, float, type(None)}:
        data = np.array(entries, None if kinds == {int} else float)
    else:
        data = np.array(entries if kinds == {str} else [*map(json.dumps, entries)], "S")
    group[name] = data.reshape(shape)
    if data.dtype.kind == "S" and kinds != {str}:
        group[name].attrs["json"] = 1


def _write_group(group: h5py.Group, layout: Group, arrays: Arrays) -> None:
    group.attrs.update({name: _attribute_of(value) for name, value in layout.attributes().items()})
    scales = layout.scales()
    for name, nodes in scales.items():
        _write_list(group, name, nodes, [len(nodes)])
        group[name].make_scale(name.rpartition("/")[2])
    axes_of = {name: stored.axes for name, stored in layout.arrays().items()}
    for name, (entries, axes) in layout.lists().items():
        _write_list(group, name, entries, [len(scales[axis]) for axis in axes])
        axes_of[name] = axes
    arrays = layout.rounded(arrays)
    stored = {name: arrays[name].astype(kind.dtype) for name, kind in layout.arrays().items()}
    parts = np.ndindex(layout.parts)
    sums = [layout.checksum({name: data[k] for name, data in stored.items()}) for k in parts]
    stored["sha256"], axes_of["sha256"] = np.reshape(sums, layout.parts), (*layout.axes,)
    packing = {"compression": "gzip", "compression_opts": 9, "shuffle": True, "fletcher32": True}
    for name, data in stored.items():
        chunks = (1,) * len(layout.parts) + data.shape[len(layout.parts) :]
        group.create_dataset(name, data=data, **({"chunks": chunks, **packing} if chunks else {}))
    for name, axes in axes_of.items():
        for dimension, axis in zip(group[name].dims, axes, strict=False):
            dimension.attach_scale(group[axis])
    for name in *scales, *axes_of:
        if group[name].dtype.kind == "S":
            group[name].attrs["_Encoding"] = _attribute_of("utf-8")


def _unused_name(process: str, taken: Sequence[str]) -> str:
    names = process, *(f"{process}_{number}" for number in range(2, len(taken) + 2))
    return next(name for name in names if name not in taken)


def encode(
    groups: Sequence[tuple[Group, Arrays]], recipe: str, seed: int, versions: Mapping[str, str]
) -> bytes:
    """A whole file. It is made in memory, so that a full disk never meets a half-open HDF5 file."""
    buffer = io.BytesIO()
    names: list[str] = []
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        for layout, arrays in groups:
            names.append(_unused_name(layout.process, names))
            _write_group(file.create_group(names[-1]), layout, arrays)
        about = {"recipe": recipe, "versions": json.dumps(versions), "groups": " ".join(names)}
        checksum = _about_checksum({**about, "seed": seed})
        texts = {**about, "format": NAME, "sha256": checksum}
        file.attrs.update({name: _attribute_of(text) for name, text in texts.items()})
        version = max(layout.version for layout, _ in groups)
        file.attrs.update(format_version=version, seed=np.uint64(seed))
    return buffer.getvalue()


def _attribute(node: h5py.Group, name: str) -> Any:
    value = node.attrs[name]
    return value.decode() if isinstance(value, bytes) else np.asarray(value).item()


def _bytes_to_read(dataset: h5py.Dataset) -> int:
    """The memory that reading a dataset may take: HDF5 unpacks whole chunks."""
    return max(dataset.size, math.prod(dataset.chunks or [0])) * dataset.dtype.itemsize


def _content(path: str) -> bytes:
    """All of an HDF5 file, and the beginning of any other."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(len(_SIGNATURE))
            return start + stream.read() if start == _SIGNATURE else start
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CalibError(f"The table {path} cannot be read: {cause}. Check its name.") from None


def _whole_if_it_is(number: float) -> float | None:
    return None if math.isnan(number) else int(number) if float(number).is_integer() else number


class File:
    """A table's bytes. No handle stays open, so threads, forks and rebuilds cannot disturb it."""

    def __init__(self, path: str, content: bytes | None = None) -> None:
        self.path, self.content = path, _content(path) if content is None else content
        if _SIGNATURE.startswith(self.content):
            raise self._damaged("it is empty or cut short")
        if not self.content.startswith(_SIGNATURE):
            raise self._foreign("it is not an HDF5 file")
        with self._opened() as file:
            self._check_format(file)
            self.about = {name: _attribute(file, name) for name in _ABOUT}
            if _about_checksum(self.about) != _attribute(file, "sha256"):
                raise self._damaged("the checksum of its recipe and versions is wrong")
            self.layouts = {name: self._layout(file[name]) for name in self.about["groups"].split()}

    def _damaged(self, why: str) -> CalibError:
        return CalibError(f"The table {self.path} is damaged: {why}. Copy or build it again.")

    def _foreign(self, why: str) -> CalibError:
        return CalibError(
            f"{self.path} is not a calib table: {why}. Give a file made by `calib table build`."
        )

    @contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        try:
            with h5py.File(io.BytesIO(self.content), "r") as file:
                yield file
        except CalibError:
            raise
        except _HDF5_ERRORS as error:
            detail = re.sub(r"\s+", " ", str(error))
            raise self._damaged(f"HDF5 reports: {detail}") from None

    def _check_format(self, file: h5py.File) -> None:
        if "format" not in list(file.attrs) or str(_attribute(file, "format")) != NAME:
            raise self._foreign("it is a foreign HDF5 file, without calib's format attribute")
        version = _attribute(file, "format_version")
        if version > VERSION:
            raise CalibError(
                f"The table {self.path} has format version {version}, newer than the version "
                f"{VERSION} that this calib reads. Upgrade calib."
            )
        if version < 1:
            raise self._damaged(f"its format version is {version}")

    def _nodes(
        self, group: h5py.Group, name: str, shape: tuple[int, ...] | None = None
    ) -> list[Any]:
        """An axis, or a list of this shape. HDF5 allocates whatever size a file declares."""
        axis = group[name]
        is_in_shape = axis.ndim == 1 if shape is None else axis.shape == shape
        if not is_in_shape or not 0 < _bytes_to_read(axis) <= len(self.content):
            raise self._damaged(
                f"its axis {axis.name} declares the shape {axis.shape}, which the file cannot hold"
            )
        nodes = axis[()].ravel().tolist()
        if "json" in axis.attrs:
            return [json.loads(node) for node in nodes]
        is_text = name in LABEL_AXES and "horizon" not in group
        return [*map(bytes.decode, nodes)] if is_text or axis.dtype.kind == "S" else nodes

    def _of_limit_law(self, group: h5py.Group) -> Layout:
        present = *LABEL_AXES, *(name for name in NUMBER_AXES if name in group)
        axes = {name: self._nodes(group, name) for name in present}
        names = "process", "tail", "variance_ratio", "drift_slope"
        layout = Layout(axes=axes, **{name: _attribute(group, name) for name in names})
        if "scaled" not in group:
            return layout
        scaled = (*MONITORED[layout.process].scaled_axes, "alpha")
        prefix = "scaled/" if "scaled/alpha" in group else "scaled/scaled_"  # formats 2 and 3, or 4
        return replace(layout, scaled={k: self._nodes(group, prefix + k) for k in scaled})

    def _of_format_3(self, group: h5py.Group) -> Format3Layout:
        axes = {name: self._nodes(group, name) for name in ("detrend", "horizon", "alpha")}
        process, tail, null = (_attribute(group, name) for name in ("process", "tail", "null"))
        present = (name for name in ("window", "digest") if name in group)
        lists = {name: self._nodes(group, name, (len(axes["horizon"]),)) for name in present}
        levels, digest = self._nodes(group, "fine/alpha"), lists.pop("digest", None)
        return Format3Layout(process, tail, axes, null, levels, axes["horizon"], lists, digest)

    def _by_horizon(self, group: h5py.Group) -> FiniteLayout:
        def numbers(name: str, shape: tuple[int, ...] | None = None) -> list[Any]:
            return [*map(_whole_if_it_is, self._nodes(group, name, shape))]

        names, derived = (_attribute(group, name).split() for name in ("axes", "derived"))
        if names[-2:] != ["horizon", "alpha"] or not all(map(str.isidentifier, names + derived)):
            raise self._damaged(f"its group {group.name} does not list its axes")
        axes = {name: self._nodes(group, name) for name in names} | {"horizon": numbers("horizon")}
        of_laws = tuple(map(len, axes.values()))[:-1]
        return FiniteLayout(
            process=_attribute(group, "process"),
            tail=_attribute(group, "tail"),
            axes=axes,
            null=_attribute(group, "null"),
            levels=self._nodes(group, "fine/fine_alpha"),
            horizons=numbers("fine/fine_horizon"),
            derived={name: numbers(f"derived_{name}", of_laws) for name in derived},
            digest=self._nodes(group, "fine/digest", of_laws) if "fine/digest" in group else None,
            defaults=json.loads(_attribute(group, "defaults")) if "defaults" in group.attrs else {},
        )

    def _layout(self, group: h5py.Group) -> Group:
        layout: Group
        if "horizon" not in group:
            layout = self._of_limit_law(group)
        else:
            layout = self._by_horizon(group) if "axes" in group.attrs else self._of_format_3(group)
        for shape in layout.shape, layout.simulated_shape:
            if math.prod(shape) > MOST_VALUES:
                raise self._damaged(f"its group {group.name} declares the huge shape {shape}")
        # These are printed, and written into exports.
        words = [layout.process, layout.tail, getattr(layout, "null", layout.process)]
        words += [
            x for nodes in layout.axes.values() for x in nodes if not isinstance(x, int | float)
        ]
        for word in words:
            if not checks.is_plain_name(word):
                raise self._damaged(f"{checks.shown(word)} in its group {group.name} is no name")
        return layout

    def _part(
        self, dataset: h5py.Dataset, shape: tuple[int, ...], index: tuple[int, ...]
    ) -> np.ndarray:
        """Part of a dataset, once it has declared the shape that the axes give it."""
        if dataset.shape != shape or _bytes_to_read(dataset) > _LARGEST_ITEM * math.prod(shape):
            raise self._damaged(f"the size that {dataset.name} declares does not fit its axes")
        return dataset[index]

    def arrays(self, group: str, index: tuple[int, ...]) -> Arrays:
        """The arrays at one of a group's `parts`, once checked."""
        layout = self.layouts[group]
        with self._opened() as file:
            arrays = {
                name: self._part(file[group][name], stored.shape, index)
                for name, stored in layout.arrays().items()
            }
            if layout.checksum(arrays) != self._part(file[group]["sha256"], layout.parts, index):
                raise self._damaged(f"a checksum in its group {group} is wrong")
        return arrays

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

from calib.errors import CalibError
from calib.processes import MONITORED
from calib.spec import checks
from calib.store.layout import LABEL_AXES, NUMBER_AXES, Arrays, Group, Layout, StatisticLayout

NAME = "calib-table"
VERSION = 3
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


def _write_group(group: h5py.Group, layout: Group, arrays: Arrays) -> None:
    group.attrs.update({name: _attribute_of(value) for name, value in layout.attributes().items()})
    for name, nodes in {**layout.axes, **layout.lists()}.items():
        group[name] = np.array(nodes, "S" if isinstance(nodes[0], str) else None)
    for name in layout.axes:
        group[name].make_scale(name)
    for name in layout.lists():
        if "/" not in name:
            group[name].dims[0].attach_scale(group["horizon"])
    arrays = layout.rounded(arrays)
    stored = {name: arrays[name].astype(kind.dtype) for name, kind in layout.arrays().items()}
    parts = np.ndindex(layout.parts)
    sums = [layout.checksum({name: data[k] for name, data in stored.items()}) for k in parts]
    stored["sha256"] = np.reshape(sums, layout.parts)
    for name, data in stored.items():
        chunks = (1,) * len(layout.parts) + data.shape[len(layout.parts) :]
        packing = {"compression": "gzip", "compression_opts": 9, "shuffle": True}
        dataset = group.create_dataset(name, data=data, chunks=chunks, fletcher32=True, **packing)
        if "/" not in name:
            for dimension, axis in zip(dataset.dims, layout.axes, strict=False):
                dimension.attach_scale(group[axis])
    for item in group.values():
        if isinstance(item, h5py.Dataset) and item.dtype.kind == "S":
            item.attrs["_Encoding"] = _attribute_of("utf-8")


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


class File:
    """A table's bytes. No handle stays open, so threads, forks and rebuilds cannot disturb it."""

    def __init__(self, path: str) -> None:
        self.path = path
        try:
            with open(path, "rb") as stream:
                self._bytes = stream.read(len(_SIGNATURE))
                if self._bytes == _SIGNATURE:
                    self._bytes += stream.read()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise CalibError(f"The table {path} cannot be read: {cause}. Check its name.") from None
        if _SIGNATURE.startswith(self._bytes):
            raise self._damaged("it is empty or cut short")
        if not self._bytes.startswith(_SIGNATURE):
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
            with h5py.File(io.BytesIO(self._bytes), "r") as file:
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

    def _nodes(self, group: h5py.Group, name: str) -> list[Any]:
        """An axis. HDF5 allocates whatever size a file declares, so that is checked first."""
        axis = group[name]
        if axis.ndim != 1 or not 0 < _bytes_to_read(axis) <= len(self._bytes):
            raise self._damaged(
                f"its axis {axis.name} declares the shape {axis.shape}, which the file cannot hold"
            )
        nodes = axis[()].tolist()
        is_text = name in (*LABEL_AXES, "digest")
        return [bytes.decode(label) for label in nodes] if is_text else nodes

    def _of_limit_law(self, group: h5py.Group) -> Layout:
        present = *LABEL_AXES, *(name for name in NUMBER_AXES if name in group)
        axes = {name: self._nodes(group, name) for name in present}
        names = "process", "tail", "variance_ratio", "drift_slope"
        layout = Layout(axes=axes, **{name: _attribute(group, name) for name in names})
        if "scaled" not in group:
            return layout
        scaled = (*MONITORED[layout.process].scaled_axes, "alpha")
        return replace(layout, scaled={k: self._nodes(group["scaled"], k) for k in scaled})

    def _of_statistic(self, group: h5py.Group) -> StatisticLayout:
        axes = {name: self._nodes(group, name) for name in ("detrend", "horizon", "alpha")}
        process, tail, null = (_attribute(group, name) for name in ("process", "tail", "null"))
        lists = {name: self._nodes(group, name) for name in ("window", "digest") if name in group}
        if any(len(entries) != len(axes["horizon"]) for entries in lists.values()):
            raise self._damaged(f"the lists of its group {group.name} do not fit its horizons")
        levels = self._nodes(group, "fine/alpha")
        return StatisticLayout(process, tail, axes, null, levels, **lists)

    def _layout(self, group: h5py.Group) -> Group:
        layout = self._of_statistic(group) if "horizon" in group else self._of_limit_law(group)
        for shape in layout.shape, layout.simulated_shape:
            if math.prod(shape) > MOST_VALUES:
                raise self._damaged(f"its group {group.name} declares the huge shape {shape}")
        # These are printed, and written into exports.
        words = [value for value in layout.attributes().values() if isinstance(value, str)]
        for word in *words, *(label for labels in layout.labels.values() for label in labels):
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
        """The arrays at one place on a group's label axes, once checked."""
        layout = self.layouts[group]
        with self._opened() as file:
            arrays = {
                name: self._part(file[group][name], stored.shape, index)
                for name, stored in layout.arrays().items()
            }
            if layout.checksum(arrays) != self._part(file[group]["sha256"], layout.parts, index):
                raise self._damaged(f"a checksum in its group {group} is wrong")
        return arrays

"""The HDF5 file, as docs/format.md describes it."""

import hashlib
import io
import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from calib.errors import CalibError
from calib.processes import MONITORED
from calib.spec import fits, kernels
from calib.store import packing

NAME = "calib-table"
VERSION = 2
"""The newest that is read. A file with no scaled group is still written as version 1."""
LABELS: dict[str, Collection[str]] = {
    "process": MONITORED,
    "kernel": kernels.FORMULAS,
    "detrend": fits.TERMS,
}
"""The names that may be an axis of a recipe, and the values of each."""
LABEL_AXES = ("kernel", "detrend")
NUMBER_AXES = ("a", "theta", "zeta", "kappa", "alpha")
MOST_VALUES = 20_000_000
"""No recipe may make more, so a file that declares more is damaged."""
_ARRAYS = ("value", "stderr", "paths")
SCALED_ARRAYS = ("scaled/differences", "scaled/errors", "scaled/paths")
_TYPES = ("<f4", "<f4", "<i8", "<i4", "i1", "<i8")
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
_KEPT_BITS = {"value": 16, "stderr": 5}
"""Binary digits kept of each number. The rest are noise, and would not compress."""


@dataclass(frozen=True)
class Layout:
    """What one group of a file covers: a process, its fixed settings and its axes."""

    process: str
    tail: str
    axes: dict[str, list[Any]]
    variance_ratio: float = 1.0
    drift_slope: float = 0.0
    scaled: dict[str, list[float]] | None = None
    """The axes on which it was simulated and is interpolated, if they are not its own."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(nodes) for nodes in self.axes.values())

    @property
    def numeric_axes(self) -> dict[str, list[float]]:
        return {name: nodes for name, nodes in self.axes.items() if name not in LABEL_AXES}

    @property
    def simulated_shape(self) -> tuple[int, ...]:
        """The shape of the limits that were simulated."""
        return (
            self.shape
            if self.scaled is None
            else (*self.shape[:2], *map(len, self.scaled.values()))
        )

    def array_shapes(self) -> dict[str, tuple[int, ...]]:
        """The group's arrays of numbers, in the order of their checksum."""
        shapes = dict(zip(_ARRAYS, (self.shape, self.shape, self.shape[:-1]), strict=True))
        if self.scaled is not None:
            shape = self.simulated_shape
            shapes |= zip(SCALED_ARRAYS, (shape, shape, shape[:-1]), strict=True)
        return shapes

    def extras(self) -> dict[str, Any]:
        """The settings of u2 that differ from their defaults."""
        names = "variance_ratio", "drift_slope"
        return {k: getattr(self, k) for k in names if getattr(self, k) != getattr(Layout, k)}

    def checksum(self, arrays: list[np.ndarray]) -> bytes:
        """SHA-256 of this layout and of one kernel's and detrending's arrays."""
        # These keys, in this order, are part of the format, whatever the fields are called.
        described: dict[str, object] = {
            "process": self.process,
            "tail": self.tail,
            "axes": self.axes,
            "variance_ratio": self.variance_ratio,
            "drift_slope": self.drift_slope,
        }
        if self.scaled is not None:
            described["scaled"] = self.scaled
        digest = hashlib.sha256(json.dumps(described).encode())
        for array, dtype in zip(arrays, _TYPES, strict=False):
            digest.update(array.astype(dtype).tobytes())
        return digest.hexdigest().encode()


def _text(value: str) -> Any:
    encoded = value.encode()
    return np.array(encoded, h5py.string_dtype("utf-8", max(len(encoded), 1)))


def _about_checksum(about: Mapping[str, Any]) -> str:
    return hashlib.sha256("\n".join(str(about[name]) for name in _ABOUT).encode()).hexdigest()


def _rounded(values: np.ndarray, bits: int, rounding: np.ufunc) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(rounding(mantissa * 2 ** (bits + 1)), exponent - bits - 1).astype("<f4")


def _write_group(group: Any, layout: Layout, arrays: Mapping[str, np.ndarray]) -> None:
    group.attrs.update(process=_text(layout.process), tail=_text(layout.tail))
    group.attrs.update(variance_ratio=layout.variance_ratio, drift_slope=layout.drift_slope)
    for name, nodes in layout.axes.items():
        group[name] = np.array(nodes, "S" if name in LABEL_AXES else float)
        group[name].make_scale(name)
    floor = arrays["value"] * 2.0 ** -(_KEPT_BITS["value"] + 1)
    stored = {
        "value": _rounded(arrays["value"], _KEPT_BITS["value"], np.rint),
        "stderr": _rounded(np.maximum(arrays["stderr"], floor), _KEPT_BITS["stderr"], np.ceil),
        "paths": arrays["paths"].astype("<i8"),
    }
    if layout.scaled is not None:
        stored |= {name: arrays[name] for name in SCALED_ARRAYS}
        for name, nodes in layout.scaled.items():
            group[f"scaled/{name}"] = np.array(nodes, float)
    slices = np.ndindex(layout.shape[:2])
    sums = [layout.checksum([data[index] for data in stored.values()]) for index in slices]
    stored["sha256"] = np.reshape(sums, layout.shape[:2])
    for name, data in stored.items():
        chunks = (1, 1, *data.shape[2:])
        packing = {"compression": "gzip", "compression_opts": 9, "shuffle": True}
        dataset = group.create_dataset(name, data=data, chunks=chunks, fletcher32=True, **packing)
        if name not in SCALED_ARRAYS:
            for dimension, axis in zip(dataset.dims, layout.axes, strict=False):
                dimension.attach_scale(group[axis])
    for name in (*LABEL_AXES, "sha256"):
        group[name].attrs["_Encoding"] = _text("utf-8")


def encode(
    groups: list[tuple[Layout, dict[str, np.ndarray]]],
    recipe: str,
    seed: int,
    versions: Mapping[str, str],
) -> bytes:
    """A whole file. It is made in memory, so that a full disk never meets a half-open HDF5 file."""
    buffer = io.BytesIO()
    names: list[str] = []
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        for layout, arrays in groups:
            earlier = sum(name.partition("_")[0] == layout.process for name in names)
            names.append(f"{layout.process}_{earlier + 1}" if earlier else layout.process)
            _write_group(file.create_group(names[-1]), layout, arrays)
        about = {"recipe": recipe, "versions": json.dumps(versions), "groups": " ".join(names)}
        checksum = _about_checksum({**about, "seed": seed})
        texts = {**about, "format": NAME, "sha256": checksum}
        file.attrs.update({name: _text(text) for name, text in texts.items()})
        version = VERSION if any(layout.scaled for layout, _ in groups) else 1
        file.attrs.update(format_version=version, seed=np.uint64(seed))
    return buffer.getvalue()


def _attribute(node: Any, name: str) -> Any:
    value = node.attrs[name]
    return value.decode() if isinstance(value, bytes) else np.asarray(value).item()


def _bytes_to_read(dataset: Any) -> int:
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
    def _opened(self) -> Iterator[Any]:
        try:
            with h5py.File(io.BytesIO(self._bytes), "r") as file:
                yield file
        except CalibError:
            raise
        except _HDF5_ERRORS as error:
            detail = re.sub(r"\s+", " ", str(error))
            raise self._damaged(f"HDF5 reports: {detail}") from None

    def _check_format(self, file: Any) -> None:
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

    def _nodes(self, group: Any, name: str) -> list[Any]:
        """An axis. HDF5 allocates whatever size a file declares, so that is checked first."""
        axis = group[name]
        if axis.ndim != 1 or not 0 < _bytes_to_read(axis) <= len(self._bytes):
            raise self._damaged(
                f"its axis {axis.name} declares the shape {axis.shape}, which the file cannot hold"
            )
        nodes = axis[()].tolist()
        return [bytes.decode(label) for label in nodes] if name in LABEL_AXES else nodes

    def _layout(self, group: Any) -> Layout:
        present = *LABEL_AXES, *(name for name in NUMBER_AXES if name in group)
        axes = {name: self._nodes(group, name) for name in present}
        names = "process", "tail", "variance_ratio", "drift_slope"
        layout = Layout(axes=axes, **{name: _attribute(group, name) for name in names})
        if "scaled" in group:
            scaled = (*MONITORED[layout.process].scaled_axes, "alpha")
            layout = replace(layout, scaled={k: self._nodes(group["scaled"], k) for k in scaled})
        for shape in layout.shape, layout.simulated_shape:
            if math.prod(shape) > MOST_VALUES:
                raise self._damaged(f"its group {group.name} declares the huge shape {shape}")
        return layout

    def _part(self, dataset: Any, shape: tuple[int, ...], index: tuple[int, ...]) -> Any:
        """Part of a dataset, once it has declared the shape that the axes give it."""
        if dataset.shape != shape or _bytes_to_read(dataset) > _LARGEST_ITEM * math.prod(shape):
            raise self._damaged(f"the size that {dataset.name} declares does not fit its axes")
        return dataset[index]

    def arrays(self, group: str, index: tuple[int, ...]) -> list[np.ndarray]:
        """The simulated values, errors and paths of one kernel and detrending, once checked."""
        layout = self.layouts[group]
        shapes = layout.array_shapes()
        with self._opened() as file:
            arrays = [self._part(file[group][name], shapes[name], index) for name in shapes]
            recorded = self._part(file[group]["sha256"], layout.shape[:2], index)
            if layout.checksum(arrays) != recorded:
                raise self._damaged(f"a checksum in its group {group} is wrong")
        if layout.scaled is None:
            return arrays
        differences, errors, paths = arrays[len(_ARRAYS) :]
        return [*packing.unpacked(differences, errors), paths]

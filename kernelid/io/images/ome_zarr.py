"""OME-Zarr 0.4 and 0.5. The finest level of each image is read, and a plate's images are experiments.

Version 0.4 keeps its metadata in a group's attributes, and 0.5 keeps the same under the key `ome`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kernelid.data.units import PIXEL, conversion
from kernelid.domain.grid import AXES, Array
from kernelid.errors import InputError
from kernelid.io.arrays.zarr_store import open_group
from kernelid.io.damage import parsing
from kernelid.io.file import Contents, File
from kernelid.io.images.stack import Stack, read_stacks
from kernelid.io.options import Options
from kernelid.io.scales import Quantity

_MARKS = ("multiscales", "plate", "well", "bioformats2raw.layout")
_ORDER = "tczyx"
_BY_TYPE = {"time": "t", "channel": "c"}


def recognises(file: File) -> bool:
    if not file.is_zarr:
        return False
    given = _metadata(open_group(file.path))
    return "ome" in given or any(isinstance(given.get(mark), list | dict) for mark in _MARKS) or _MARKS[-1] in given


def read(file: File) -> Contents:
    import zarr

    options = file.options
    root = open_group(file.path)
    with parsing():
        members = {"": root, **dict(sorted(root.members(max_depth=None), key=lambda member: member[0]))}
        options.account.holds("array", (name for name, member in members.items() if isinstance(member, zarr.Array)))
        images = {
            name: member
            for name, member in members.items()
            if "multiscales" in _metadata(member) and "labels" not in name.split("/")
        }
        stacks = [_stack(name, image, options) for name, image in images.items()]
    if not stacks:
        raise InputError("it holds no image. Name the folder of one within it.")
    options.notes.append("OME-Zarr, at its finest level")
    return read_stacks(file.path, stacks, options)


def _metadata(group: Any) -> Mapping[str, Any]:
    attributes = dict(group.attrs)
    return attributes | attributes["ome"] if isinstance(attributes.get("ome"), dict) else attributes


def _stack(name: str, image: Any, options: Options) -> Stack:
    given = _metadata(image)
    pyramid = given["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = image[finest["path"]]
    options.account.uses("array", [f"{name}/{finest['path']}".lstrip("/")])
    axes = pyramid.get("axes", [])
    if not all(isinstance(axis, dict) for axis in axes) or len(axes) != array.ndim:
        raise InputError("it is OME-Zarr of a version before 0.4, whose axes have no types. Convert it to 0.4 or 0.5.")
    letters = [_BY_TYPE.get(axis.get("type"), axis["name"].lower()) for axis in axes]
    if not set(letters) <= set(_ORDER) or len(set(letters)) < len(letters):
        raise InputError(f"its axes are {', '.join(letters)}. Save it with no others than t, c, z, y and x.")
    lengths = dict.fromkeys(_ORDER, 1) | dict(zip(letters, array.shape, strict=True))
    shape = (lengths["c"], lengths["z"], lengths["y"], lengths["x"])
    others = [letter for letter in letters if letter != "t"]

    def frame(index: int) -> Array:
        with parsing():
            values = array[tuple(index if letter == "t" else slice(None) for letter in letters)]
        return np.asarray(values).transpose(np.argsort([_ORDER.index(letter) for letter in others])).reshape(shape)

    channels = [str(channel.get("label", "")) for channel in given.get("omero", {}).get("channels", [])]
    stack = Stack(np.arange(lengths["t"], dtype=float), shape, frame, channels)
    steps = [*finest.get("coordinateTransformations", []), *pyramid.get("coordinateTransformations", [])]
    units = {letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=True)}
    return _scaled(stack, steps, units, options)


def _scaled(stack: Stack, steps: list[dict[str, Any]], units: dict[str, Any], options: Options) -> Stack:
    """Apply the scales and translations in their order. A scale of 1 without a unit means that none is known."""
    factors, shifts = np.ones(len(units)), np.zeros(len(units))
    for step in steps:
        factors = factors * step.get("scale", 1)
        shifts = shifts * step.get("scale", 1) + step.get("translation", 0)
    scale, shift = (dict(zip(units, values.tolist(), strict=True)) for values in (factors, shifts))
    if units.get("t") or scale.get("t", 1) != 1:
        stack = replace(stack, interval=Quantity(scale["t"], options.stated_time_unit(units["t"])))
    if options.scales.pixel_size:
        return stack
    unit = options.stated_length_unit(units.get("x"))
    sizes, origin = (
        [part.get(axis, 0) * conversion(units.get(axis), unit) for axis in AXES] for part in (scale, shift)
    )
    return replace(stack, sizes=sizes, origin=origin, length_unit=unit or (PIXEL if scale.get("x") == 1 else ""))

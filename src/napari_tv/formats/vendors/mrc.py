"""MRC files, as electron microscopes write them. mrcfile makes sense of the header.

The pixels are not mapped to memory: a map lasts as long as any view of it, and until then Windows
lets nobody rename or delete the file.
"""

import math
import threading
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from napari_tv.formats.image_file import ImageFile, Series, pages
from napari_tv.formats.lazy import Box, Lazy, loaded
from napari_tv.formats.units import in_micrometres
from napari_tv.formats.vendors.libraries import library
from napari_tv.notes.cures import CurableError, Cure

_MODES = {"int8": 0, "int16": 1, "float32": 2, "uint16": 6, "float16": 12}
_IMOD_STAMP = 1146047817
_IMOD_WORDS = slice(152, 160)  # the header's bytes for imodStamp and imodFlags
_SIGNED_BYTES = 1  # among those flags
_DAMAGED = "it is cut short or damaged (its header does not match its size)"


def read(path: Path, stack: ExitStack) -> ImageFile:
    """Its sections, rows and columns are Z, Y and X, whichever way they lie in the specimen."""
    mrcfile = library("mrcfile", "MRC")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of headers that bend the standard
        warnings.filterwarnings("ignore", "Setting the dtype")  # as mrcfile does, under NumPy 2.5
        with mrcfile.mrcfile.MrcFile(path, permissive=True, header_only=True) as described:
            header = described.header.copy()
    dtype = np.dtype("u1") if _is_unsigned(header) else mrcfile.utils.data_dtype_from_header(header)
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    size = header.nbytes + int(header.nsymbt) + math.prod(shape) * dtype.itemsize
    if header.nsymbt < 0 or min(shape) < 1 or size > path.stat().st_size:
        raise ValueError(_DAMAGED)
    file = stack.enter_context(path.open("rb"))
    file.seek(header.nbytes)
    extended = file.read(int(header.nsymbt))
    axes = "QYX" if header.ispg == 0 and len(shape) == 3 else "QZYX"[-len(shape) :]
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    counts = np.maximum([header.mx, header.my, header.mz], 1)
    steps = np.divide(header.cella.item(), counts)[order if sorted(order) == [0, 1, 2] else ...]
    lengths = {axis: (step, "angstrom") for axis, step in zip("XYZ", steps, strict=True)}
    series = Series(loaded(_pixels(file, shape, dtype)), axes, *in_micrometres(lengths))
    return ImageFile([series], partial(_write, header, extended))


def _is_unsigned(header: Any) -> bool:
    """The standard's bytes are signed. IMOD's are not, unless a flag says so."""
    if header.mode != 0:
        return False
    stamp, flags = np.frombuffer(header.tobytes()[_IMOD_WORDS], header.mode.dtype)
    if stamp == _IMOD_STAMP:
        return not flags & _SIGNED_BYTES
    # A file from before the standard of 2014 shows it only by its range.
    return bool(header.nversion == 0 and header.dmin >= 0 and 127 < header.dmax <= 255)


def _pixels(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype) -> Lazy:
    """Those that begin where the file now stands."""
    start, lock, width = file.tell(), threading.Lock(), shape[-1]

    def read(box: Box) -> np.ndarray:
        out = np.empty([part.stop - part.start for part in box], dtype.name)
        size = out.shape[-2] * width * dtype.itemsize
        for place in np.ndindex(out.shape[:-2]):
            corner = np.add([part.start for part in box[:-1]], (*place, 0))
            row = int(np.ravel_multi_index(tuple(corner), shape[:-1]))
            with lock:
                file.seek(start + row * width * dtype.itemsize)
                rows = file.read(size)
            if len(rows) < size:
                raise ValueError(_DAMAGED)
            out[place] = np.frombuffer(rows, dtype).reshape(-1, width)[:, box[-1]]
        return out

    return Lazy(shape, dtype.name, read)


def _write(like: Any, extended: bytes, path: Path, series: list[Series]) -> None:
    (data,) = (each.data for each in series)
    modes = _MODES | {"uint8": 0} if _is_unsigned(like) else _MODES
    if data.dtype.name not in modes:
        raise CurableError(f"MRC files cannot hold {data.dtype.name}", Cure.FLOAT32)
    header, byte_order, figures = like.copy(), like.mode.dtype.byteorder, []
    header.mode, header.map = modes[data.dtype.name], b"MAP "
    header.machst = library("mrcfile", "MRC").utils.machine_stamp_from_byte_order(byte_order)
    with path.open("wb") as file:
        file.write(header.tobytes() + extended)
        for page in pages(data, 2):
            file.write(page.astype(data.dtype.newbyteorder(byte_order)).tobytes())
            figures.append([page.min(), page.max(), page.mean(dtype=float), page.var(dtype=float)])
        low, high, means, variances = np.transpose(figures)
        header.dmin, header.dmax, header.dmean = low.min(), high.max(), means.mean()
        header.rms = np.sqrt(variances.mean() + means.var())
        file.seek(0)
        file.write(_with_sign(header, data.dtype))


def _with_sign(header: Any, dtype: np.dtype) -> bytearray:
    """The header's bytes, with IMOD's flag true to the pixels."""
    content = bytearray(header.tobytes())
    stamp, flags = np.frombuffer(content[_IMOD_WORDS], header.mode.dtype).tolist()
    if dtype == np.uint8:
        stamp, flags = _IMOD_STAMP, flags & ~_SIGNED_BYTES if stamp == _IMOD_STAMP else 0
    elif dtype == np.int8 and stamp == _IMOD_STAMP:
        flags |= _SIGNED_BYTES
    content[_IMOD_WORDS] = np.array([stamp, flags], header.mode.dtype).tobytes()
    return content

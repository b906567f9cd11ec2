"""Files for the command's tests, made and read without the project's own code."""

import json
import struct
import zlib

import numpy as np
import zarr

import napari_tv as tv

ROF = "--model rof --weight 14 --tol 0.01"


def expected(image, **options):
    """What `ROF` makes of an image, in its own type."""
    result = tv.denoise(image, tv.ROF(weight=14), tol=0.01, **options)
    return result if image.dtype.kind == "f" else np.rint(result).astype(image.dtype)


def assert_near(found, wanted):
    """Equal, but for values that were rounded the other way."""
    assert (found.shape, found.dtype.name) == (wanted.shape, wanted.dtype.name)
    np.testing.assert_allclose(found.astype(float), wanted, atol=1, rtol=0)
    assert np.nanmean(np.abs(found.astype(float) - wanted)) < 0.05


def png_chunk(kind, content):
    return (
        struct.pack(">I", len(content))
        + kind
        + content
        + struct.pack(">I", zlib.crc32(kind + content))
    )


def write_png16(path, image, claimed=None):
    rows, columns = claimed or image.shape[:2]
    lines = b"".join(b"\0" + row.astype(">u2").tobytes() for row in image)
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", columns, rows, 16, 2, 0, 0, 0))
    body = png_chunk(b"pHYs", struct.pack(">IIB", 5000, 5000, 1)) + png_chunk(
        b"IDAT", zlib.compress(lines)
    )
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + header + body + png_chunk(b"IEND", b""))


def write_ome_zarr(
    path, image, version="0.5", chunks=None, names="tczyx", scale=(1, 1, 2, 0.5, 0.5)
):
    """With a second level of half the rows and columns."""
    names, scale = names[-image.ndim :], scale[-image.ndim :]
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    axes = [{"name": n} | kinds.get(n, {"type": "space", "unit": "micrometer"}) for n in names]
    group, datasets = zarr.open_group(path, mode="w", zarr_format=2 + (version == "0.5")), []
    for level, step in enumerate((1, 2)):
        group.create_array(
            str(level), data=image[..., ::step, ::step], chunks=chunks or image.shape
        )
        sizes = [*scale[:-2], *(step * size for size in scale[-2:])]
        datasets.append(
            {"path": str(level), "coordinateTransformations": [{"type": "scale", "scale": sizes}]}
        )
    multiscales = {"axes": axes, "datasets": datasets}
    if version == "0.5":
        group.attrs["ome"] = {"version": version, "multiscales": [multiscales]}
    else:
        group.attrs["multiscales"] = [multiscales | {"version": version}]


def recipe_beside(path):
    return json.loads(path.with_name(path.name + ".recipe.json").read_text())

"""Files for the command's tests, made and read without the project's own code."""

import json
import struct
import zlib

import numpy as np
import tifffile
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


def write_ome_set(planes, names, *, master=0):
    """A file for each slice. Only one of them has the metadata, and the rest point to it."""
    space = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    data = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    image = f"""<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16"
    SizeX="{planes.shape[2]}" SizeY="{planes.shape[1]}" SizeZ="{len(planes)}" SizeC="1" SizeT="1"
    PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2">
    <Channel ID="Channel:0" Name="GFP"/>{data}</Pixels></Image>"""
    pointer = f'<BinaryOnly MetadataFile="{names[master]}" UUID="urn:uuid:{master}"/>'
    for z, name in enumerate(names):
        xml = f'<?xml version="1.0"?><OME {space} UUID="urn:uuid:{z}">'
        xml += f"{image if z == master else pointer}</OME>"
        tifffile.imwrite(name, planes[z], description=xml, metadata=None, ome=False)


def ome_pixels(path, number=0):
    """An OME-TIFF file's axes and pixels, and what its XML says of them."""
    with tifffile.TiffFile(path) as file:
        images = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        image = images[number] if isinstance(images, list) else images
        return file.series[number].axes, file.series[number].asarray(), image["Pixels"]

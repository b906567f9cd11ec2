"""Damages sound files at random and reads them. It is run as a process of its own, under caps.

python -m tests.formats.fuzzing FOLDER COUNT prints, as JSON, what came of COUNT files of each kind.
"""

import collections
import json
import random
import re
import shutil
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import tifffile
from PIL import Image

import napari_tv as tv
from tests.formats.files import png_chunk, write_ome_zarr, write_png16

MEMORY = 2**30  # bytes, beyond what the process has when it begins
SECONDS = 5  # of the processor's time for one file, which other work does not lengthen
STACK = np.random.default_rng(0).poisson(100, (2, 2, 8, 10)).astype("u2")
WORDS = ["", "0", "-1", "3", "1e308", "nan", "inf", "99999999999", "100000", "x", "1.5", "[]"]
VALUES = [None, True, -1, 0, 10**12, 10**400, 1e308, float("nan"), "", "x", "..", [], {}, [[]], [0]]
# A message that only passes on the words of whatever tripped.
UNCLEAR = re.compile(r"could not be read or written|^(?!.*: (it|its|image) )", re.S)


def damage_bytes(content, rng):
    content = bytearray(content)
    if rng.random() < 0.15:
        return content[: rng.randrange(len(content))]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(content), rng.choice([40, 300, 10**6])))
        new = rng.choice([b"\0", b"\xff", b"\xff\xff\xff\x7f", bytes(4), rng.randbytes(1)])
        content[at : at + len(new)] = new
    return content


def damage_text(text, pattern, rng):
    """Change the value of a field or two."""
    for _ in range(rng.randint(1, 2)):
        start, stop = rng.choice([match.span(1) for match in re.finditer(pattern, text)])
        text = text[:start] + rng.choice(WORDS) + text[stop:]
    return text


def damage_json(fields, rng):
    """Change or remove one entry, at any depth."""
    places, left = [], [fields]
    while left:
        parent = left.pop()
        for key in parent if isinstance(parent, dict) else range(len(parent)):
            places.append((parent, key))
            if isinstance(parent[key], dict | list):
                left.append(parent[key])
    parent, key = rng.choice(places)
    if rng.random() < 0.2:
        del parent[key]
    else:
        parent[key] = rng.choice(VALUES)
    return json.dumps(fields)


def write_imagej(path):
    fields = {"axes": "ZCYX", "unit": "um", "spacing": 2, "finterval": 1, "xorigin": 3}
    fields |= {"min": 0, "max": 200, "Labels": [*"abab"], "Properties": {"napari_tv": "[]"}}
    tifffile.imwrite(path, STACK, imagej=True, resolution=(2, 2), metadata=fields)


def write_ome(path):
    lens = {"na": 1.4, "wavelength": 0.52, "immersion": 1.5, "pinhole": 0.7, "excitation": 0.488}
    write_imagej(path)
    image = tv.read(path)
    image.attrs["optics"] = {"a": lens}
    tv.write(path, image, overwrite=True)


def tiff_tags(path, rng):
    compression = rng.choice([None, "zlib", "lzw"])
    if rng.random() < 0.4:
        write_imagej(path)
    else:
        tifffile.imwrite(path, STACK, compression=compression, photometric="minisblack")
    path.write_bytes(damage_bytes(path.read_bytes(), rng))


def imagej(path, rng):
    write_imagej(path)
    tifffile.tiffcomment(path, damage_text(tifffile.tiffcomment(path), r"=(.*)", rng))


def ome_xml(path, rng):
    write_ome(path)
    xml = re.sub(r"urn:uuid:[-\w]+", "urn:uuid:0", tifffile.tiffcomment(path))
    tifffile.tiffcomment(path, damage_text(xml, r'="([^"]*)"', rng).encode())


def scanimage(path, rng):
    names = "numSlices framesPerSlice logAverageFactor scanFrameRate numDiscardFlybackFrames"
    text = "".join(f"SI.h.{name} = 2\n" for name in names.split()) + "SI.hFastZ.enable = true"
    text = damage_text(text, r"= (.*)", rng)
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for number in range(8):
            frame = f"frameNumbers = {number // 2}"
            file.write(STACK[0, 0], description=frame, software=text, metadata=None)


def ome_zarr(path, rng):
    write_ome_zarr(path, STACK, names="czyx")
    target = path / rng.choice(["zarr.json"] * 3 + ["0/zarr.json"])
    fields = json.loads(target.read_text())
    if "ome" in fields["attributes"]:
        window = {"start": 0, "end": 9, "min": 0, "max": 99}
        channel = {"label": "a", "color": "00FF00", "window": window}
        fields["attributes"]["ome"]["omero"] = {"channels": [channel]}
    target.write_text(damage_json(fields, rng))


def png(path, rng):
    write_png16(path, np.dstack([STACK[0, 0]] * 3))
    content = path.read_bytes()
    if rng.random() < 0.5:  # with a sound checksum, so that the damage is not seen at once
        header = png_chunk(b"IHDR", bytes(damage_bytes(content[16:29], rng)))
        path.write_bytes(content[:8] + header + content[33:])
    else:
        path.write_bytes(damage_bytes(content, rng))


def picture(path, rng):
    Image.fromarray(STACK[0, 0].astype("u1")).convert(rng.choice(["L", "RGB"])).save(path)
    path.write_bytes(damage_bytes(path.read_bytes(), rng))


def npy(path, rng):
    np.save(path, STACK)
    content = path.read_bytes()
    header = damage_text(content[10:128].decode(), r"(\d+|False)", rng).encode()
    sized = content[:8] + len(header).to_bytes(2, "little") + header + content[128:]
    path.write_bytes(sized if rng.random() < 0.5 else damage_bytes(content, rng))


def recipe(path, rng):
    stored = sorted((Path(__file__).parents[1] / "recipes").rglob("*.json"))
    content = rng.choice(stored).read_bytes()
    if rng.random() < 0.2:
        path.write_bytes(damage_bytes(content, rng))
    else:
        path.write_text(damage_json(json.loads(content), rng))


KINDS = {
    "tags.tif": tiff_tags,
    "imagej.tif": imagej,
    "xml.ome.tif": ome_xml,
    "scanimage.tif": scanimage,
    "a.zarr": ome_zarr,
    "a.png": png,
    "a.bmp": picture,
    "a.jpg": picture,
    "a.npy": npy,
    "a.json": recipe,
}


def outcome(path):
    """Either "read", "refused", or what is wrong. What was read must also make a sound file."""
    try:
        if path.suffix == ".json":
            tv.Recipe.load(path)
            return "read"
        image = tv.read(path)
    except ValueError as error:
        words = str(error)
        if path.suffix == ".json":
            return "refused" if words.startswith("cannot use the recipe") else words
        return words if UNCLEAR.search(words) or "not enough memory" in words else "refused"
    if image.size > 2**20:  # an OME-Zarr's chunks that are left out count as zeros
        return "read"
    tv.write(copy := path.with_name("copy.ome.tif"), image, overwrite=True)
    tv.read(copy)
    with tifffile.TiffFile(copy) as file:  # more axes than OME has make several series
        size = sum(series.size for series in file.series)
    return "read" if size == image.size else "its copy has another size"


def cap(seconds):
    """Windows has no such limits, so there only the parent's clock holds."""
    if sys.platform == "linux":
        import resource

        size = psutil.Process().memory_info().data + MEMORY
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))


def main(folder, count):
    warnings.simplefilter("ignore")
    write_ome(folder / "first.ome.tif")  # which imports all that is needed
    cap(60 + count)
    counts, faults = collections.Counter(), []
    for name, make in KINDS.items():
        for seed in range(count):
            (own := folder / f"{name} {seed}").mkdir()
            print(own.name, file=sys.stderr, flush=True)
            make(own / name, random.Random(own.name))
            began = time.process_time()
            try:
                end = outcome(own / name)
            except Exception as error:
                end = repr(error)
            if time.process_time() - began > SECONDS:
                end = "it took too long"
            if end in ("read", "refused"):
                counts[end] += 1
                shutil.rmtree(own, ignore_errors=True)
            else:
                faults.append(f"{own.name}: {end[-200:]}")
    print(json.dumps({"faults": faults} | counts, indent=1))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))

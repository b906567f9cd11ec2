"""Run the benchmarks, and print a Markdown table. The exit status is 1 if a budget is missed."""

import argparse
import os
import platform
import sys
from importlib.metadata import version

os.environ["NAPARI_CONFIG"] = ""  # the user's napari settings are neither read nor written

from benchmarks import (
    automatic,
    deconvolution,
    docks,
    films,
    filters,
    graphs,
    growth,
    harm,
    impulses,
    large,
    peers,
    quality,
    reconstruction,
    rivals,
    shapes,
    waits,
)
from benchmarks.measuring import duration, yardstick
from napari_tv.kernels.pool import thread_count

SPEED = {
    "peers": peers.rows,
    "volume": peers.volume_rows,
    "filters": filters.rows,
    "graphs": graphs.rows,
    "sltv": reconstruction.rows,
    "impulses": impulses.rows,
    "automatic": automatic.rows,
    "films": films.rows,
    "deconvolution": deconvolution.rows,
    "waits": waits.rows,
    "growth": growth.rows,
    "stack-growth": waits.growth_rows,
    "docks": docks.rows,
    "automatic-docks": docks.automatic_rows,
    "film-dock": docks.film_rows,
    "scale-space-dock": docks.scale_space_rows,
    "filter-docks": docks.filter_rows,
    "graph-docks": docks.graph_rows,
    "sltv-docks": docks.sltv_rows,
    "impulse-docks": docks.impulse_rows,
}
PARTS = SPEED | {
    "large": large.rows,
    "large-film": films.large_rows,
    "large-deconvolution": deconvolution.large_rows,
    "shapes": shapes.rows,
    "multiscale": shapes.multiscale_rows,
    "quality": quality.rows,
    "graph-quality": graphs.quality_rows,
    "sltv-quality": reconstruction.paper_rows,
    "reconstruction": reconstruction.peer_rows,
    "impulse-quality": impulses.quality_rows,
    "lifted-quality": impulses.lifted_rows,
    "strengths": automatic.strength_rows,
    "rivals": rivals.rows,
    "harm": harm.rows,
    "treatments": automatic.treatment_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py benchmark", description=__doc__)
    choices = f"speed, which is {', '.join(SPEED)}; {', '.join(list(PARTS)[len(SPEED) :])}"
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{choices}. All, by default")
    asked = parser.parse_args().names or list(PARTS)
    names = [name for each in asked for name in (SPEED if each == "speed" else [each])]
    for name in set(names) - set(PARTS):
        parser.error(f"there is no benchmark {name!r}: choose from {choices}")

    libraries = ", ".join(f"{n} {version(n)}" for n in ("numba", "scikit-image", "napari"))
    print(f"{thread_count()} threads on {platform.machine()}; {libraries}.")
    print(f"Y = {duration(yardstick())}.\n\n| Work | Measured | Budget |\n|---|---|---|")
    missed = False
    for name in names:
        for row in PARTS[name]():
            print(row, flush=True)
            missed |= row.met is not None and not row.met
    sys.exit(int(missed))


main()

"""The libraries that read these formats, which need not be installed."""

import importlib
from typing import Any

# Those of the `formats` extra. The project's own name would find nothing on an index.
_ALL = "czifile h5py liffile mrcfile nd2 nibabel oiffile pydicom"


def library(name: str, format_name: str) -> Any:
    """The module, or an error that gives the command to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(
            f"reading {format_name} needs the package {name}. For all microscopes' formats, run: "
            f"pip install {_ALL}"
        ) from None

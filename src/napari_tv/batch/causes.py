"""Why a file failed, in words."""

import errno
import re
from pathlib import Path

from napari_tv.formats.image_file import UnsuitedError
from napari_tv.notes.cures import Audience, CurableError


def cause_of(error: Exception, source: Path, audience: Audience = Audience.DOCK) -> str:
    """The end of a sentence about `source`."""
    if isinstance(error, CurableError):
        return error.words(audience)
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full" if error.errno == errno.ENOSPC else "your disk quota is full"
    if isinstance(error, OSError) and re.search(r"requested and \d+ written", str(error)):
        return "the disk is full, or takes no file so large"  # NumPy does not pass on which
    if isinstance(error, OSError) and error.strerror:
        is_elsewhere = error.filename and Path(error.filename) != source
        return f"{error.strerror} ({error.filename})" if is_elsewhere else error.strerror
    if type(error) in (ValueError, UnsuitedError, TypeError, FileExistsError):
        return str(error)
    return f"it could not be read or written ({type(error).__name__}: {error})"

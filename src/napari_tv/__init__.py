"""Total-variation image restoration.

The public names are listed in the stub beside this file. Each loads on first use, so that importing
the package costs nothing and never loads Qt or napari.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

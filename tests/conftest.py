import os

# Before napari is imported: the tests neither read nor write the user's napari settings.
os.environ["NAPARI_CONFIG"] = ""
# Tests run side by side, and BLAS's idle threads would spin on their cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

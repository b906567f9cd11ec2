import os

# Before napari is imported: the tests neither read nor write the user's napari settings.
os.environ["NAPARI_CONFIG"] = ""

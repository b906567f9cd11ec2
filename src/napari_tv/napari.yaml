name: napari-tv
display_name: TV restoration
visibility: public
categories: [Image Processing, IO, Dataset]
contributions:
  commands:
    - id: napari-tv.denoise
      title: Denoise
      python_name: napari_tv.widgets.denoise.dock:DenoiseDock
    - id: napari-tv.deconvolve
      title: Deconvolve
      python_name: napari_tv.widgets.deconvolve.dock:DeconvolveDock
    - id: napari-tv.influence
      title: Influence map
      python_name: napari_tv.widgets.influence.dock:InfluenceDock
    - id: napari-tv.compare
      title: Compare
      python_name: napari_tv.widgets.compare.dock:CompareDock
    - id: napari-tv.scale_space
      title: Scale space
      python_name: napari_tv.widgets.scale_space.dock:ScaleSpaceDock
    - id: napari-tv.reconstruct
      title: Reconstruct
      python_name: napari_tv.widgets.reconstruct.dock:ReconstructDock
    - id: napari-tv.rof
      title: Total variation (ROF)
      python_name: napari_tv.widgets.launch:denoise_with_rof
    - id: napari-tv.local_tv
      title: Local TV
      python_name: napari_tv.widgets.launch:denoise_with_local_tv
    - id: napari-tv.nl_means
      title: Nonlocal means
      python_name: napari_tv.widgets.launch:denoise_with_nl_means
    - id: napari-tv.tv_means
      title: TV-means
      python_name: napari_tv.widgets.launch:denoise_with_tv_means
    - id: napari-tv.nonlocal_rof
      title: Nonlocal ROF
      python_name: napari_tv.widgets.launch:denoise_with_nonlocal_rof
    - id: napari-tv.sltv
      title: Semi-local TV
      python_name: napari_tv.widgets.launch:denoise_with_sltv
    - id: napari-tv.tv_l1
      title: TV-L1
      python_name: napari_tv.widgets.launch:denoise_with_tv_l1
    - id: napari-tv.nl_median
      title: Nonlocal median
      python_name: napari_tv.widgets.launch:denoise_with_nl_median
    - id: napari-tv.rnlp
      title: Regularised median (RNLp)
      python_name: napari_tv.widgets.launch:denoise_with_rnlp
    - id: napari-tv.tv_wiener
      title: TV-Wiener
      python_name: napari_tv.widgets.launch:denoise_with_tv_wiener
    - id: napari-tv.impulses
      title: Open the photograph with impulse noise
      python_name: napari_tv.samples:impulses
    - id: napari-tv.photograph
      title: Open the noisy photograph
      python_name: napari_tv.samples:photograph
    - id: napari-tv.cell
      title: Open the noisy cell
      python_name: napari_tv.samples:cell
    - id: napari-tv.volume
      title: Open the noisy nuclei
      python_name: napari_tv.samples:volume
    - id: napari-tv.filaments
      title: Open the blurred filaments
      python_name: napari_tv.samples:filaments
    - id: napari-tv.calcium
      title: Open the noisy calcium film
      python_name: napari_tv.samples:calcium
    - id: napari-tv.disc
      title: Open the disc
      python_name: napari_tv.samples:disc
    - id: napari-tv.square
      title: Open the square
      python_name: napari_tv.samples:square
    - id: napari-tv.colour
      title: Open the noisy colour photograph
      python_name: napari_tv.samples:colour
    - id: napari-tv.blurred
      title: Open the blurred photograph
      python_name: napari_tv.samples:blurred
    - id: napari-tv.scratched
      title: Open the scratched photograph
      python_name: napari_tv.samples:scratched
    - id: napari-tv.mosaic
      title: Open the raw mosaic
      python_name: napari_tv.samples:mosaic
    - id: napari-tv.read
      title: Open an image with its axes and pixel sizes
      python_name: napari_tv.widgets.files.reader:reader_for
    - id: napari-tv.save_ome_tiff
      title: Save as OME-TIFF
      python_name: napari_tv.widgets.files.writer:save_ome_tiff
    - id: napari-tv.save_imagej_tiff
      title: Save as ImageJ TIFF
      python_name: napari_tv.widgets.files.writer:save_imagej_tiff
    - id: napari-tv.save_ome_zarr
      title: Save as OME-Zarr
      python_name: napari_tv.widgets.files.writer:save_ome_zarr
  readers:
    - command: napari-tv.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.zarr", "*.png", "*.jpg", "*.jpeg",
        "*.npy", "*.bmp", "*.czi", "*.nd2", "*.lif", "*.oib", "*.oif", "*.lsm", "*.mrc",
        "*.mrcs", "*.map", "*.rec", "*.nii", "*.nii.gz", "*.dcm", "*.dicom", "*.h5", "*.hdf5",
      ]
  # Of two writers for one ending, napari takes the one with fewer types of layer. Naming labels
  # too therefore leaves a plain `layer.save("a.tif")` to napari's own.
  writers:
    - command: napari-tv.save_ome_tiff
      display_name: OME-TIFF
      layer_types: ["image+", "labels*"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-tv.save_imagej_tiff
      display_name: ImageJ TIFF
      layer_types: ["image+", "labels*"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-tv.save_ome_zarr
      display_name: OME-Zarr
      layer_types: ["image+", "labels*"]
      filename_extensions: [".ome.zarr", ".zarr"]
  widgets:
    - command: napari-tv.denoise
      display_name: Denoise
    - command: napari-tv.deconvolve
      display_name: Deconvolve
    - command: napari-tv.influence
      display_name: Influence map
    - command: napari-tv.compare
      display_name: Compare
    - command: napari-tv.scale_space
      display_name: Scale space
    - command: napari-tv.reconstruct
      display_name: Reconstruct
  menus:
    napari/layers/filter:
      - command: napari-tv.rof
      - command: napari-tv.local_tv
      - command: napari-tv.nl_means
      - command: napari-tv.tv_means
      - command: napari-tv.nonlocal_rof
      - command: napari-tv.sltv
      - command: napari-tv.tv_l1
      - command: napari-tv.nl_median
      - command: napari-tv.rnlp
      - command: napari-tv.tv_wiener
  sample_data:
    - command: napari-tv.photograph
      key: photograph
      display_name: Photograph (noisy and clean)
    - command: napari-tv.impulses
      key: impulses
      display_name: Photograph (impulse noise)
    - command: napari-tv.cell
      key: cell
      display_name: Cell (noisy)
    - command: napari-tv.volume
      key: volume
      display_name: Nuclei (noisy, 3D)
    - command: napari-tv.filaments
      key: filaments
      display_name: Filaments (blurred, 3D)
    - command: napari-tv.calcium
      key: calcium
      display_name: Calcium film (noisy, 2D + time)
    - command: napari-tv.disc
      key: disc
      display_name: Disc
    - command: napari-tv.square
      key: square
      display_name: Square
    - command: napari-tv.colour
      key: colour
      display_name: Colour photograph (noisy)
    - command: napari-tv.blurred
      key: blurred
      display_name: Blurred photograph and its PSF
    - command: napari-tv.scratched
      key: scratched
      display_name: Scratched photograph and its holes
    - command: napari-tv.mosaic
      key: mosaic
      display_name: Raw mosaic (GRBG)

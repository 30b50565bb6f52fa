name: napari-maec
display_name: Attenuation correction
categories: ["Image Processing", "Registration", "Measurement", "IO", "Dataset"]
contributions:
  commands:
    - id: napari-maec.panel
      title: Correct and fuse views
      python_name: napari_maec.gui.panel:Panel
    - id: napari-maec.two_views
      title: Two opposite views
      python_name: napari_maec.gui.panel:TwoViews
    - id: napari-maec.four_views
      title: Four-view light sheet
      python_name: napari_maec.gui.panel:FourViews
    - id: napari-maec.simulator
      title: Simulator
      python_name: napari_maec.gui.simulator:Simulator
    - id: napari-maec.read
      title: Open with axes and voxel size
      python_name: napari_maec.gui.reader:get_reader
    - id: napari-maec.write
      title: Save with the voxel size
      python_name: napari_maec.gui.writer:write_image
    - id: napari-maec.pair_2d
      title: Simulate two views in 2D
      python_name: napari_maec.gui.samples:pair_2d
    - id: napari-maec.hazy_pair
      title: Simulate two hazy and striped views
      python_name: napari_maec.gui.samples:hazy_pair
    - id: napari-maec.pair_3d
      title: Simulate two views in 3D
      python_name: napari_maec.gui.samples:pair_3d
    - id: napari-maec.light_sheet
      title: Simulate a four-view light sheet
      python_name: napari_maec.gui.samples:light_sheet
    - id: napari-maec.turned
      title: Simulate a specimen at four angles
      python_name: napari_maec.gui.samples:turned
  widgets:
    - command: napari-maec.panel
      display_name: Correct and fuse views
    - command: napari-maec.two_views
      display_name: Two opposite views
    - command: napari-maec.four_views
      display_name: Four-view light sheet
    - command: napari-maec.simulator
      display_name: Simulator
  readers:
    - command: napari-maec.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.lsm", "*.ome", "*.zarr", "*.n5", "*.czi", "*.lif", "*.nd2",
         "*.ims", "*.klb", "*.raw", "*.xml", "*.h5", "settings.toml"]
  writers:
    - command: napari-maec.write
      display_name: OME-TIFF with voxel size
      layer_types: ["image"]
      filename_extensions: [".ome.tif", ".ome.tiff", ".tif", ".tiff"]
  sample_data:
    - key: turned
      display_name: A specimen turned to four angles (simulated)
      command: napari-maec.turned
    - key: pair_2d
      display_name: Two opposite views, 2D (simulated)
      command: napari-maec.pair_2d
    - key: hazy_pair
      display_name: Two opposite views with scattering and stripes (simulated)
      command: napari-maec.hazy_pair
    - key: pair_3d
      display_name: Two opposite views, 3D (simulated)
      command: napari-maec.pair_3d
    - key: light_sheet
      display_name: Four-view light sheet (simulated)
      command: napari-maec.light_sheet

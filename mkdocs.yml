site_name: napari-maec
site_description: Measure and undo light attenuation in multiview microscopy and lidar
theme:
  name: material
  font: false
  features: [content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            show_source: false
            show_root_heading: true
            show_signature_annotations: true
            separate_signature: true
nav:
  - index.md
  - tutorial.md
  - recording.md
  - turned.md
  - registration.md
  - measuring.md
  - troubleshooting.md
  - settings.md
  - instruments.md
  - files.md
  - command-line.md
  - python.md
  - large-data.md
  - lidar.md
  - method.md
  - figures.md
  - reference.md
  - architecture.md

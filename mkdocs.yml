site_name: railyard_gis
site_description: Classification yard location and train service network design
# Links name their files, so that the site can also be read from a disk.
use_directory_urls: false

theme:
  name: material
  font: false  # The theme's fonts would be fetched from another site.
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

# Adds the README, the credits, the licence, the notebooks and the API reference.
hooks: [scripts/site_pages.py]

nav:
  - Overview: index.md
  - Guide:
      - A first study: first-study.md
      - Choosing parameters: parameters.md
      - Case files: formats.md
      - Rail networks: networks.md
      - Lines that fill up: lines.md
      - Making demand: demand.md
      - Solving: results.md
      - Maps and briefs: maps.md
      - QGIS: qgis.md
      - A planner's questions: studies.md
      - Rankings, estimates and sites: ranking.md
      - Sweeps: sweeps.md
      - Several forecasts: regret.md
  - Notebooks:
      - The paper's case: notebooks/paper.md
      - From OpenStreetMap to a map: notebooks/osm-to-map.md
      - A national study: notebooks/national-study.md
      - Hubs and feeders: notebooks/hubs-and-feeders.md
      - Your own layers: notebooks/own-layers.md
      - Your own constraint: notebooks/own-constraint.md
  - Reference:
      - Glossary: glossary.md
      - Commands: commands.md
      - Python: python.md
      - API reference: reference.md
      - Limits: limits.md
      - Bundled data: data.md
  - Background:
      - The model: model.md
      - Beside the paper: paper.md
      - Method and benchmarks: method.md
      - Architecture: architecture.md
      - Licence: licence.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false  # The types are in the signatures.
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

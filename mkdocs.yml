# `mkdocs build` writes the manual to site/, and fails on a broken link. It needs the extra `docs`.
site_name: xrcc
strict: true
use_directory_urls: false # so that the pages also open from the disk
theme:
  name: readthedocs
  navigation_depth: 3
hooks: [scripts/site_hooks.py]
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false # read the source, and import nothing
            docstring_style: null
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Walk-throughs:
      - reviewing.md
      - own-equations.md
      - vibrational-spectrum.md
      - aggregates.md
      - couplings.md
      - own-hamiltonian.md
  - Reference:
      - installation.md
      - command-line.md
      - generator.md
      - equations.md
      - solving.md
      - errors.md
      - screening.md
      - excited-states.md
      - spectra.md
      - properties.md
      - fci.md
      - molecules.md
      - casscf.md
      - electronic.md
      - vibrational.md
      - force-field-formats.md
      - computing-force-fields.md
      - models.md
      - fermions.md
      - long-runs.md
      - clusters.md
      - files.md
      - limits.md
      - api.md
  - Design:
      - architecture.md
      - performance.md
      - reproduce.md
      - contributing.md

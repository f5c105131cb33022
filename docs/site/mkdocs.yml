# `make docs` builds this. The site loads nothing from a network, and works from file://.
site_name: calib
docs_dir: ..
site_dir: ../../build/site
exclude_docs: |
  /site/*.yml
  /site/*.py
  __pycache__/
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - choosing.md
  - Guides:
      - monitoring.md
      - screening.md
      - files.md
      - limits.md
      - statistics.md
      - regressions.md
      - new-statistic.md
      - regressions.md
      - tables.md
      - export.md
  - Methods:
      - method.md
      - extrapolation.md
      - calibration.md
      - diagnosis.md
      - accuracy.md
  - Look up:
      - glossary.md
      - reference.md
      - api.md
      - bibliography.md
  - contributing.md

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site/style.css]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: {mode: generic}

hooks: [pages.py, mathematics.py]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docstrings.py]
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            line_length: 10000  # style.css wraps a signature
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

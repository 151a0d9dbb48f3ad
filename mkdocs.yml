site_name: lqdb
use_directory_urls: false
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  /hooks.py
  __pycache__/
not_in_nav: /source/
validation:
  anchors: warn
theme:
  name: material
  font: false
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: false
            filters: ["!^_"]
nav:
  - index.md
  - Guides: [cohorts.md, first-query.md, running-a-store.md, numbers.md, advice.md, simulator.md, storage.md, segments.md]
  - Reference: [glossary.md, cli.md, python.md, api.md, codes.md, planners.md, files.md, log.md, limits.md, performance.md, paper.md, development.md]

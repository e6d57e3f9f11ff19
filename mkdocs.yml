# The manual as a site: `make docs`. The menu comes from docs/index.md.
site_name: gridclear
site_description: Electricity market clearing from a network model or PMU measurements
strict: true
use_directory_urls: false # so that site/index.html also opens straight from the disk
exclude_docs: /hooks/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site asks nothing of other hosts
  icon:
    logo: material/transmission-tower
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal

extra_css:
  - site.css

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as GitHub makes, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [cases, sensitivities, contingency, market]
            extensions: [dataclasses, docs/hooks/default_values.py]
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "!^of$"]  # Detection.of takes internal types, and stays for 0.1.0's sake
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            signature_crossrefs: true
            show_source: false
            show_bases: false
            show_labels: false
            line_length: 88

hooks:
  - docs/hooks/equations.py
  - docs/hooks/generated_pages.py
  - docs/hooks/repository_links.py
  - docs/hooks/menu.py

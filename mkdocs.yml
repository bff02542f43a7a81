site_name: euradclim
site_description: Gauge-adjusted radar precipitation for Europe
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: material
  font: false # the site fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            separate_signature: true
            show_source: false
            show_bases: false

nav:
  - Home: index.md
  - Tutorials:
      - The demo: tutorial.md
      - Your own files: tutorial-own-data.md
  - Guides:
      - choosing-a-method.md
      - inputs.md
      - gauges.md
      - clouds.md
      - One flood: flood.md
      - series.md
      - Maps and the viewer: maps.md
      - Extremes: extremes.md
      - long-runs.md
      - reruns.md
      - upgrading.md
      - snakemake.md
  - Reference:
      - settings.md
      - commands.md
      - functions.md
      - outputs.md
      - radar-formats.md
      - gauge-formats.md
      - glossary.md
  - Background:
      - method.md
      - improved.md
      - extremes-method.md
      - validation.md
      - performance.md
  - For developers:
      - architecture.md
      - development.md

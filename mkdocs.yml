site_name: tc
site_description: Transcorrelated quantum chemistry
theme:
  name: material
  font: false
hooks: [docs/hooks.py]
exclude_docs: "*.py"
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Using tc:
      - tutorial.md
      - commands.md
      - recipes.md
      - local.md
      - thermochemistry.md
      - reactions.md
      - geometry.md
      - properties.md
      - scans.md
      - elements.md
      - states.md
      - clusters.md
      - paper.md
  - Reference:
      - terms.md
      - deck.md
      - formats.md
      - file-format.md
      - python-api.md
  - Background:
      - method.md
      - accuracy.md
      - performance.md
  - Developing:
      - architecture.md
      - contributing.md

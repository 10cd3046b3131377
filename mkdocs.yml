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
      - tutorial-thermo.md
      - first-steps.md
      - recipes.md
      - local.md
      - elements.md
      - thermochemistry.md
      - reactions.md
      - geometry.md
      - properties.md
      - scans.md
      - states.md
      - optimisation.md
      - clusters.md
  - Reference:
      - terms.md
      - deck.md
      - parameters.md
      - formats.md
      - file-format.md
      - python-api.md
  - Background:
      - theory.md
      - universal.md
      - method.md
      - accuracy.md
      - performance.md
      - paper.md
  - Developing:
      - architecture.md
      - contributing.md

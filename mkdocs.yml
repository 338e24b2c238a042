site_name: jaxrs
site_description: Regime-switching econometrics on JAX
use_directory_urls: false # so that site/index.html opens from the disk
exclude_docs: "*.py"
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # no page asks the network for anything
  palette: { primary: indigo }
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - docs.equations:Equations
  - tables
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/docstrings.py]
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_", "!^from_predictions$"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_source: false

nav:
  - Start here: index.md
  - Tutorial: tutorial.md
  - Tasks:
      - tasks/dating.md
      - tasks/nowcasting.md
      - tasks/disaggregating.md
      - tasks/scenarios.md
      - tasks/monte-carlo.md
  - Models:
      - models/cycle.md
      - models/panel.md
      - models/regression.md
      - models/weighted.md
      - models/var.md
      - models/bridge.md
      - models/factor.md
      - models/factor-em.md
      - models/linear-disaggregation.md
      - models/switching-disaggregation.md
  - Evidence:
      - Verdicts: evidence.md
      - evidence/dating.md
      - evidence/world.md
      - evidence/nowcasting.md
      - evidence/factor-em.md
      - evidence/disaggregation.md
      - evidence/panel.md
      - evidence/regression.md
      - evidence/var.md
      - evidence/weighted.md
      - evidence/filters.md
      - evidence/speed.md
      - evidence/papers.md
  - Guide:
      - guide/data.md
      - guide/results.md
      - guide/reports.md
      - guide/backtests.md
      - guide/long-runs.md
      - guide/command-line.md
      - guide/compiling.md
      - guide/gpu.md
  - Extending jaxrs:
      - extending/own-model.md
      - extending/core.md
      - extending/other-libraries.md
      - extending/architecture.md
  - Reference:
      - reference/index.md
      - reference/cycle.md
      - reference/panel.md
      - reference/regression.md
      - reference/weighted.md
      - reference/var.md
      - reference/nowcasting.md
      - reference/factor.md
      - reference/disaggregation.md
      - reference/data.md
      - reference/results.md
      - reference/sweeps.md
      - reference/family.md
      - reference/markov.md
      - reference/statespace.md
      - reference/inference.md

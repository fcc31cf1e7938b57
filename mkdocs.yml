site_name: wsl-gym
site_description: A Gymnasium environment of a wireless downlink in which flows arrive and leave

nav:
  - Home: index.md
  - Tutorial:
      - From install to a figure: tutorial.md
      - The model and its words: concepts.md
  - Guides:
      - Writing a rule: rules.md
      - Tuning: tuning.md
      - Guarding an agent: guard.md
      - Sweeps: sweeps.md
      - Tables and plots: tables-and-plots.md
      - Training: training.md
      - Scoring your own model: models.md
      - Other RL libraries: libraries.md
      - The carrier: carrier.md
      - Public traces: public-traces.md
      - Upgrading: upgrading.md
  - Results:
      - The learned policy: results.md
      - Leaderboard: leaderboard.md
      - Other objectives: objectives-results.md
      - On a carrier: carrier-results.md
      - The paper's simulations: paper.md
      - Speed: speed.md
  - Reference:
      - Environment: environment.md
      - Built-in agents: agents.md
      - Scenarios: scenarios.md
      - Measured files: files.md
      - Random cells: random-cells.md
      - Evaluation: evaluation.md
      - API: api.md
      - Architecture: architecture.md

hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
not_in_nav: /repository/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub, Greek letters included.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            filters: ["!^_"]
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

site_name: wsl-gym
site_description: A Gymnasium environment of a wireless downlink in which flows arrive and leave

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - The model and its words: concepts.md
      - The benchmark: benchmark.md
  - Guides:
      - Training: training.md
      - Scoring your own model: models.md
      - Other RL libraries: libraries.md
      - Writing a rule: rules.md
      - Tuning: tuning.md
      - Sweeps: sweeps.md
      - Tables and plots: tables-and-plots.md
      - Guarding an agent: guard.md
      - Measured files: files.md
      - A 5G carrier: carrier.md
      - Hidden sizes, full buffers and video: users.md
      - Upgrading: upgrading.md
  - Results:
      - The learned policy: results.md
      - On a carrier: carrier-results.md
      - With hidden sizes: size-results.md
      - In ns-3: ns3.md
      - The paper's simulations: paper.md
      - Speed: speed.md
  - Reference:
      - Environment: environment.md
      - Scenarios: scenarios.md
      - Built-in agents: agents.md
      - The networks: networks.md
      - Evaluation: evaluation.md
      - Architecture: architecture.md
  - API:
      - Overview: api.md
      - api/scenarios.md
      - api/envs.md
      - api/agents.md
      - api/evaluation.md
      - api/studies.md
      - api/reports.md
      - api/training.md
      - api/benchmark.md
      - api/sb3.md

hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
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
extra_css: [site.css]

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
            extensions: [docs/runtime_docstrings.py]
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              # The fields of pydantic's models, and their types, are in no signature.
              warn_missing_types: false
              warn_unknown_params: false
            filters: ["!^_"]
            inherited_members: true
            members_order: __all__
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false
            show_symbol_type_heading: true

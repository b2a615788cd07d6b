site_name: scdkit
theme: readthedocs
hooks: [docs/cli_reference.py]
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]
nav:
  - Tutorial: index.md
  - Which call suits which data: choosing.md
  - Worked cases:
      - A rig with an unmeasured state: cases/tanks.md
      - A record with seasons: cases/river.md
      - Subjects: cases/theophylline.md
  - What an edge means: meaning.md
  - Using it:
      - Data: data.md
      - Gaps and sensor error: measured-data.md
      - Cycles, trends and hidden drivers: background.md
      - Physics: physics.md
      - Unmeasured states, outputs and delays: unmeasured-states.md
      - SBML and reactions: sbml.md
      - Results: results.md
      - Forecasts and what-ifs: forecasting.md
      - Diagnostics: diagnostics.md
      - Pictures and reports: pictures.md
      - Simulation: simulation.md
      - Comparisons and clusters: comparisons.md
      - Baselines: baselines.md
  - Extending it:
      - Plugins: extending/index.md
      - A drift: extending/drift.md
      - A dictionary: extending/dictionary.md
      - A solver: extending/solver.md
      - A baseline: extending/baseline.md
  - Method:
      - The whole fit: fitting-method.md
      - The noise: method.md
      - The missing physics: missing-physics-method.md
      - The background: background-method.md
      - Unmeasured states: state-space-method.md
      - The paper's estimator: theory.md
  - Evidence:
      - Accuracy: measurements.md
      - Speed and memory: speed.md
      - The paper's tables: paper-tables.md
      - COVID-19: covid.md
  - Reference:
      - Command line: cli.md
      - Python API: api.md
      - Architecture: architecture.md

site_name: bess-env
site_description: A battery-storage benchmark where an RL agent is scored against the true optimum
site_dir: build/site
use_directory_urls: false  # The built site then opens from a folder, with no server.

theme:
  name: readthedocs
  highlightjs: false  # It would come from another host; Pygments colours the code instead.
  navigation_depth: 2
extra_css: [site.css]

# index.md is the README. It, api/ and files/ are made by the hook.
nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/own-agent.md
      - tutorials/benchmark.md
      - tutorials/your-battery.md
  - Agents:
      - environment.md
      - sites.md
      - second-state.md
      - scenario-files.md
      - scoring.md
      - suite.md
      - suite-v1.md
      - leaderboard.md
      - marginal.md
      - studies.md
      - results.md
  - Recorded data:
      - your-data.md
      - reading-files.md
      - backtest.md
      - learned-policy.md
      - battery-life.md
  - The method:
      - model.md
      - solver.md
      - other-resources.md
      - speed.md
  - API:
      - api/bess_env.md
      - api/bess_env.suite.md
      - api/bess_env.suite.v1.md
      - api/baselines.md
      - api/baselines.agents.md
      - api/baselines.study.md
      - api/baselines.report.md
  - The project:
      - glossary.md
      - architecture.md
      - upgrading.md
not_in_nav: /files/

hooks: [.ci/site_hooks.py]
watch: [README.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # Docstrings describe the arguments that need it, and signatures have the types.
            docstring_options: {warn_missing_types: false}
            filters: ["!^_", "!^(section|to_document)$"]
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true  # A class's fields and their defaults
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

site_name: fccbench
theme: readthedocs
use_directory_urls: false
extra_css: [docs/site.css]
hooks: [docs/tools/site_files.py]  # it makes the paths below relative to this file
exclude_docs: |
  /tools/
  /pictures/*.py
not_in_nav: |
  /leaderboards/results.md
  /leaderboards/suites.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - docs/installing.md
  - docs/study.md
  - Guides:
      - docs/suite.md
      - docs/plugins.md
      - docs/neural.md
      - docs/signals.md
      - plugins/example/README.md
      - docs/command-line.md
      - docs/ecosystem.md
      - docs/confidence.md
      - docs/windows.md
      - docs/clusters.md
      - leaderboards/README.md
  - Reference:
      - Commands: docs/reference/commands.md
      - Options: docs/reference/options.md
      - File formats: docs/reference/files.md
      - Columns: docs/reference/columns.md
      - Python API: docs/reference/api.md
      - docs/baselines.md
  - Explanations:
      - docs/tasks.md
      - docs/statistics.md
      - docs/decoders.md
      - docs/papers.md
      - docs/architecture.md
  - The project:
      - docs/glossary.md
      - docs/upgrading.md
      - CONTRIBUTING.md

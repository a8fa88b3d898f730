site_name: conjectural
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            show_if_no_docstring: true
            show_source: false
            docstring_options: { warnings: false }
nav:
  - index.md
  - Learn:
      - concepts.md
      - tutorial.md
      - conjectures.md
      - troubleshooting.md
  - Games:
      - define-a-game.md
      - scenarios.md
      - learned.md
      - model-files.md
      - large-games.md
      - simulators.md
      - critic.md
      - cage.md
      - beliefs.md
      - open-spiel.md
      - recipes.md
      - records.md
      - solve.md
      - safety.md
      - study.md
      - environments.md
      - theory.md
  - Logs:
      - logs.md
      - alerts.md
      - rehearse.md
      - watch.md
      - upgrading.md
  - Look up:
      - commands.md
      - input.md
      - api.md
      - reference.md
  - Background:
      - algorithm.md
      - paper.md
      - performance.md
      - architecture.md

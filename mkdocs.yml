site_name: cosim
site_description: Plan, simulate and re-allocate work that people and robots share

theme:
  name: material
  font: false  # so that the site fetches nothing from elsewhere
  icon:
    logo: material/robot-industrial
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [style.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [cosim]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [docs/hooks.py:TidyPublicNames]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/own-cell.md
      - tutorials/served-shift.md
      - tutorials/compare-policies.md
  - How-to guides:
      - Simulate a cell:
          - how-to/build-a-cell.md
          - how-to/own-robot.md
          - how-to/several-steps.md
          - how-to/play.md
          - how-to/replay.md
          - how-to/coppeliasim.md
      - Plan work:
          - how-to/read-a-task-list.md
          - how-to/constraints.md
          - how-to/choose-a-plan.md
      - Drive a real cell:
          - how-to/coordinator.md
          - how-to/serve.md
          - how-to/ros.md
      - Study policies:
          - how-to/write-a-policy.md
          - how-to/campaigns.md
          - how-to/regression-tests.md
      - Change cosim:
          - how-to/add-a-gripper.md
          - how-to/extend.md
  - Concepts:
      - concepts/allocation.md
      - concepts/loop.md
      - concepts/assured.md
      - concepts/planning.md
      - concepts/motion.md
      - concepts/simulation.md
      - concepts/paper.md
      - concepts/architecture.md
  - Reference:
      - Interfaces:
          - reference/commands.md
          - reference/python.md
          - reference/http.md
      - Files:
          - reference/scene.md
          - reference/robots.md
          - reference/problem.md
          - reference/task-tables.md
          - reference/events.md
          - reference/profiles.md
          - reference/controls.md
          - reference/files.md
      - What to expect:
          - reference/platforms.md
          - reference/benchmarks.md

site_name: sis-gym
site_description: Controlled epidemics on contact networks (SIS, SIR, SEIR or your own), as a Gymnasium environment
strict: true
use_directory_urls: false  # so that the built pages also open straight from the disk
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [style.css]
watch: [notebooks]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from the network
  palette: {primary: blue grey, accent: deep orange}
  features: [navigation.tabs, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            extensions: [docs/tools/examples.py]
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/1-the-problem.md
      - tutorials/2-first-episode.md
      - tutorials/3-baselines.md
      - tutorials/4-your-policy.md
      - tutorials/5-ppo.md
      - tutorials/6-your-network.md
      - tutorials/7-your-disease.md
      - tutorials/8-hidden-infections.md
      - tutorials/9-contacts-in-time.md
      - Notebooks:
          - notebooks/paper-figure.md
          - notebooks/graph-policy.md
          - notebooks/choices-and-graphs.md
  - Guides:
      - guides/policies.md
      - guides/scoring.md
      - guides/optimum.md
      - guides/training.md
      - guides/graph-policy.md
      - guides/wrappers.md
      - guides/hidden.md
      - guides/contact-data.md
      - guides/uneven.md
      - guides/timed-contacts.md
      - guides/sweeps.md
      - guides/cluster.md
      - guides/plots.md
      - guides/paper.md
      - guides/live.md
  - Benchmarks:
      - leaderboard.md
      - The suite:
          - suite/SIS-Kite-v0.md
          - suite/SIS-Florentine-v0.md
          - suite/SIS-Karate-v0.md
          - suite/SIS-USA-v0.md
          - suite/SIS-Paper-v0.md
          - suite/SIS-ScaleFree-v0.md
          - suite/SIS-KiteCapacity-v0.md
          - suite/SIS-PaperCapacity-v0.md
          - suite/SIR-KiteVaccine-v0.md
          - suite/SEIR-USAVaccine-v0.md
          - suite/SIS-Mixed100-v0.md
          - suite/SIS-USAHidden-v0.md
          - suite/SEIR-Tracing-v0.md
      - results.md
      - performance.md
  - Reference:
      - glossary.md
      - reference/settings.md
      - reference/diseases.md
      - reference/environment.md
      - reference/baselines.md
      - reference/networks.md
      - reference/timed-records.md
      - reference/stored-formats.md
      - interface.md
      - API:
          - api/problems.md
          - api/environments.md
          - api/scoring.md
          - api/learning.md
          - api/plots.md
  - Internals:
      - internals/simulator.md
      - internals/steady-reward.md
      - internals/scoring.md
      - internals/exact-solver.md
      - internals/value-function.md
      - internals/bracket.md
      - internals/filter.md
      - internals/baselines.md
      - internals/graph-policy.md
      - internals/limits.md
      - contributing.md

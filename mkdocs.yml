# The site opens from file:// and loads nothing from the network.
site_name: varprosd_jax
site_dir: build/site
exclude_docs: hooks/

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks/mathml.py
  - docs/hooks/notebooks.py
  - docs/hooks/sources.py

markdown_extensions:
  - attr_list
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub makes, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      separator: '[\s\-.,()]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_section_style: list
            # tests/test_reference.py checks the docstrings.
            docstring_options: {warnings: false, returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_", "!^(init|step|shortcut|relaxed)$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - index.md
      - Estimate:
          - your-data.md
          - measured-data.md
          - trust.md
          - library.md
          - estimator.md
          - arrays-and-tones.md
          - families.md
          - results.md
      - Compare:
          - your-methods.md
          - baselines.md
          - sweeps.md
          - performance.md
          - gpu.md
      - Check the paper:
          - theory.md
          - corrections.md
          - figures.md
  - Worked examples:
      - examples/paper.md
      - examples/your-method.md
      - examples/measured-file.md
      - examples/learning.md
      - examples/spots.md
      - examples/delay-doppler.md
      - examples/azimuth-elevation.md
      - examples/lifetimes.md
  - How it works:
      - how/method.md
      - how/architecture.md
      - certificate.md
      - global-proof.md
  - Reference:
      - Python:
          - reference/api.md
          - reference/api-models.md
          - reference/api-estimation.md
          - reference/api-trials.md
          - reference/api-files.md
          - reference/api-theory.md
      - Measurements:
          - reference/accuracy.md
          - reference/trust.md
          - reference/performance.md
      - formats.md
      - glossary.md

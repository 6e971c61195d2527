site_name: geomq
site_description: Geometric queries with proven bounds and exact verdicts
site_dir: build/docs
strict: true
# So that the pages open from a folder, with no server.
use_directory_urls: false
hooks: [docs/site/hooks.py]
watch: [geomq, README.md, CONTRIBUTING.md]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: |
  /source/
  /plugins_contrib/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # it would be fetched
  features: [content.code.copy, navigation.indexes, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            extensions: [docs/site/reference.py:AsPythonHasThem]
            line_length: 100
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

nav:
  - Home: index.md
  - How to:
      - how-to/clearance.md
      - how-to/scene.md
      - how-to/points-and-meshes.md
      - how-to/gradient.md
      - how-to/exact-lp.md
      - migrating.md
  - Manual:
      - shapes.md
      - poses.md
      - coverage.md
      - meshes.md
      - solids.md
      - rays.md
      - point-sets.md
      - solvers.md
      - contact.md
      - manifolds.md
      - polynomials.md
      - command.md
      - files.md
      - storing.md
      - mps.md
      - pictures.md
      - environment.md
      - glossary.md
  - Evidence:
      - guarantees.md
      - proofs.md
      - benchmarks.md
  - Extending:
      - tutorial.md
      - plugins.md
      - architecture.md
      - CONTRIBUTING.md
  - API reference:
      - reference.md

version: 2

build:
  os: ubuntu-24.04
  tools:
    python: "3.12"

python:
  install:
    - method: pip
      path: .
      extra_requirements: [docs]

# The build runs all eight notebooks, which takes over ten minutes.
sphinx:
  configuration: docs/conf.py
  fail_on_warning: true

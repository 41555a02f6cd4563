# conda env create -f environment.yml
# The dependencies come from pyproject.toml, at the versions in requirements.txt.
name: kernelid
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint requirements.txt
      - --editable .[dev]

# For --software-deployment-method conda. The versions are those of requirements.txt.
name: euradclim
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:

# conda env create -f environment.yml, in this folder; then conda activate dlra
name: dlra
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - bokeh>=3.9,<3.10
  - charset-normalizer>=3.4
  - h5py>=3.11
  - holoviews>=1.21
  - jinja2>=3.1
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - msgspec>=0.21.1
  - numpy>=2.0
  - panel>=1.9,<1.10
  - param>=2.2,<3
  - pillow>=10.4
  - rich>=13
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tomli-w>=1.0
  - pip
  - pip:
      - loky>=3.7  # which conda-forge does not have yet
      - --editable .

# In the checkout: conda env create -f environment.yml && conda activate spinmill
# These are the newest versions that fit. For the exact ones that were tested, use ./run.
name: spinmill
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - jinja2>=3.1
  - jsonschema>=4.20
  - matplotlib-base>=3.10
  - netcdf4>=1.7
  - numba>=0.68,<0.69
  - numpy>=2.2
  - pandas>=2.2
  - pillow>=10
  - platformdirs>=4
  - pyyaml>=6
  - scipy>=1.15
  - seaborn-base>=0.13
  - tqdm>=4.66
  - typer>=0.16
  - xarray>=2025.9
  - pip
  # pip adds spinmill and the rest of what it needs, such as Snakemake and dimod.
  - pip:
      - --editable .

# conda env create -f envs/environment.yaml && conda activate dustline && pip install --no-deps .
name: dustline
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python >=3.11
  - astropy >=7
  - astroquery >=0.4.9
  - dust_extinction >=1.5
  - h5py >=3.10
  - healpy >=1.17
  - matplotlib-base >=3.8
  - numba >=0.61
  - numpy >=2
  - pandas >=2.2
  - pooch >=1.8
  - pyarrow >=16
  - pydantic >=2.8
  - pyyaml >=6
  - requests >=2.28
  - scipy >=1.13
  - snakemake >=9
  - speclite >=0.20
  - tqdm >=4.66
  - pip

# conda env create -f envs/environment.yaml && conda activate dustline && pip install --no-deps .
name: dustline
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - astropy >=7
  - astroquery >=0.4.9
  - dust_extinction >=1.5
  - h5py >=3.11
  - healpy >=1.17.1
  - matplotlib-base >=3.10.7
  - numba >=0.61
  - numpy >=2
  - pandas >=2.2.2
  - pooch >=1.8
  - pyarrow >=17
  - pydantic >=2.8
  - pyyaml >=6
  - requests >=2.30
  - scipy >=1.13
  - tqdm >=4.66
  - pip
  - pip:  # conda-forge lacks these, or has too old a version
      - astro-sedpy >=0.4.1
      - gaiadr3-zeropoint >=0.1.0
      - snakemake >=9.11.2
      - snakemake-interface-logger-plugins >=1.1
      - speclite >=1

# All that distnls needs, with MPI, FFTW and parallel HDF5, for a user without root.
# scripts/setup makes .venv from it where the system lacks those.
name: distnls
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - setuptools>=69
  - mpich
  # As in pyproject.toml, with the extras plot and xarray.
  - click>=8.2
  - h5netcdf>=1.6
  - h5py>=3.11 mpi_mpich*
  - imageio-ffmpeg>=0.5
  - llvmlite
  - matplotlib-base>=3.9
  - mpi4py>=4.0
  - mpi4py-fft>=2.0.6
  - numba>=0.60
  - numpy>=2.0
  - psutil>=5.9
  - pydantic>=2.7
  - rich>=13
  - scipy>=1.13
  - threadpoolctl>=3.7
  - tomli-w>=1.0
  - xarray

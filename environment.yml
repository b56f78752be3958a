# conda env create && conda activate companion && pip install --no-deps --editable .
name: companion
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - arviz-stats>=0.8
  - click>=8.1
  - ipykernel>=6.29
  - jinja2>=3.1
  - joblib>=1.4
  - jupyter>=1.1
  - jupytext>=1.16
  - matplotlib>=3.9
  - nbconvert>=7.16
  - networkx>=3.3
  - numba>=0.62
  - numpy>=2.0
  - pandas>=2.2
  - papermill>=2.6
  - scikit-learn>=1.6
  - scipy>=1.17
  - statsmodels>=0.14.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2024.7
  - hatchling>=1.26
  - hypothesis>=6.100
  - mpmath>=1.3
  - mypy>=1.11
  - nbval>=0.11
  - psutil>=5.9
  - pytest>=8.0
  - pytest-xdist>=3.6
  - pyyaml>=6.0
  - ruff>=0.6

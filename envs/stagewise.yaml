# The environment of every rule under `--software-deployment-method conda`.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - chardetng-py==0.3.5
      - formulaic==1.2.2
      - h5py==3.16.0
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - matplotlib==3.11.2
      - numba==0.68.1; sys_platform != 'darwin' or platform_machine != 'x86_64'
      - numba==0.62.1; sys_platform == 'darwin' and platform_machine == 'x86_64'
      - numpy==2.4.6; sys_platform != 'darwin' or platform_machine != 'x86_64'
      - numpy==2.3.5; sys_platform == 'darwin' and platform_machine == 'x86_64'
      - openpyxl==3.1.5
      - pandas==2.3.3
      - pyarrow==26.0.1
      - pyyaml==6.0.5
      - scipy==1.17.1
      - snakemake==9.27.2
      - threadpoolctl==3.8.0
      - xlsxwriter==3.3.6

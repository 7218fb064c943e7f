# Numbered chapters give equations such as (4.2), which cannot be taken for the paper's (42).
format: jb-book
root: book/intro
parts:
  - caption: The short path through the paper
    numbered: 1
    chapters:
      - file: book/minimal
      - file: book/vertical_fl
      - file: book/cloud_ran
      - file: book/theorem1
      - file: book/uplink
      - file: book/downlink
  - caption: The paper's figures
    numbered: 1
    chapters:
      - file: book/convergence
      - file: book/capacity
      - file: book/antennas
      - file: book/massive_mimo
  - caption: A closer look at the paper
    numbered: 1
    chapters:
      - file: book/bias
      - file: book/sensitivity
      - file: book/claims
      - file: book/errata
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: book/combine_first
      - file: book/imperfect_links
      - file: book/airtime
      - file: book/less_airtime
      - file: book/privacy
  - caption: Use it
    numbered: 1
    chapters:
      - file: book/rerun
      - file: book/your_scheme
      - file: book/your_learner
      - file: book/own_data
      - file: book/own_channels
      - file: book/sweeps
      - file: book/cluster
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/paper_to_code
      - file: book/solver
      - file: book/settings
      - file: book/api
      - file: book/store
      - file: book/studies
      - file: book/performance
      - file: book/contributing
      - file: book/testing
      - file: book/cite
      - file: book/versions
      - file: book/bibliography

format: jb-book
root: book/intro
parts:
  - caption: The system
    chapters:
      - file: book/notation
      - file: book/vertical_fl
      - file: book/cloud_ran
  - caption: Convergence
    chapters:
      - file: book/theorem1
      - file: book/bias
  - caption: Design
    chapters:
      - file: book/uplink
      - file: book/downlink
  - caption: The paper's figures
    chapters:
      - file: book/convergence
      - file: book/capacity
      - file: book/antennas
      - file: book/massive_mimo
  - caption: What holds
    chapters:
      - file: book/sensitivity
      - file: book/claims
      - file: book/errata
  - caption: Use it
    chapters:
      - file: book/rerun
      - file: book/your_scheme
      - file: book/own_data
      - file: book/sweeps
  - caption: Reference
    chapters:
      - file: book/settings
      - file: book/api
      - file: book/performance
      - file: book/testing
      - file: book/cite
      - file: book/versions
      - file: book/bibliography

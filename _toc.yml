format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: notebooks/01_introduction
      - file: notebooks/02_renewal
      - file: notebooks/03_operating_characteristics
      - file: notebooks/04_optimality
      - file: notebooks/05_priors
        sections:
          - file: book/explorer
      - file: notebooks/06_simulations
      - file: notebooks/07_conclusion
  - caption: Findings
    chapters:
      - file: book/scorecard
      - file: book/errata
  - caption: Using the tests
    chapters:
      - file: notebooks/08_how_to
      - file: book/data
      - file: book/methods
      - file: book/performance
      - file: book/api
  - caption: Beyond the paper
    chapters:
      - file: notebooks/09_beyond_ties
      - file: notebooks/10_beyond_optimality
  - caption: Other models
    chapters:
      - file: notebooks/11_panel
      - file: notebooks/12_your_model
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/reproducing
      - file: book/provenance
      - file: book/contributing
      - file: book/citing
      - file: book/bibliography

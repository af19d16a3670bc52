format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/start/rerunning
  - caption: Methods
    chapters:
      - file: book/probability_of_success/index
        sections:
          - file: book/probability_of_success/design
          - file: book/probability_of_success/reproduction
  - caption: Reference
    chapters:
      - file: book/reference/performance
      - file: book/reference/bibliography
      - file: book/reference/contributing

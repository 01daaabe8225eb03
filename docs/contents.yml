# The site's sidebar.
root: README
subtrees:
  - caption: Start here
    entries:
      - file: docs/distribution
      - file: docs/training
      - file: docs/simulation
      - file: docs/probabilistic-programming
      - file: docs/fitting
      - file: docs/coming-from
  - caption: Related distributions
    entries:
      - file: docs/truncated
      - file: docs/first-passage
      - file: docs/decisions
      - file: docs/gig-and-nig
      - file: docs/poisson-ig
      - file: docs/conditional
  - caption: Reference
    entries:
      - file: docs/api
      - file: docs/reference
        entries:
          - glob: docs/generated/*
      - file: docs/command-line
      - file: docs/accuracy
      - file: docs/performance
      - file: docs/devices
      - file: docs/methods
      - file: docs/general-methods
      - file: docs/architecture
      - file: CHANGELOG
      - file: docs/sources
  - caption: More worked examples
    entries:
      - glob: notebooks/*

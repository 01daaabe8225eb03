"""The inverse Gaussian itself. docs/architecture.md defines the notation."""

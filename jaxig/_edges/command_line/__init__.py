"""The code of `python -m jaxig`."""

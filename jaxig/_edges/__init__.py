"""Where jaxig meets NumPyro, SciPy, matplotlib and the shell."""

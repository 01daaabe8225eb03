"""Arguments, random bits, derivative rules, loops and elementary functions. Knows only JAX."""

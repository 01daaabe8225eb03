"""The textbook formulas in mpmath, which owe nothing to jaxig."""

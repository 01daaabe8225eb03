"""A race of independent first passage times (Tillman, Van Zandt and Logan 2020)."""

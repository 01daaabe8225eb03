"""The one command for a machine with a GPU. It needs only JAX and the tools of the tests."""

"""The heading of the report. A process of its own prints it, so that no other holds the device."""

import platform

import jax

import jaxig

if __name__ == "__main__":
    device = jax.devices()[0]
    print(f"# jaxig {jaxig.__version__} on {device.device_kind}\n")
    print(f"JAX {jax.__version__} and Python {platform.python_version()}.")
    if device.platform == "cpu":
        print("**JAX sees no accelerator, so everything below ran on the CPU.**")

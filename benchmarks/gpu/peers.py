"""CuPy and PyTorch. Each function gives a call, and imports its library only when it is run."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from benchmarks.timing import Call
from benchmarks.workloads import LAM, MU, OptionalModule

cupy, torch = OptionalModule("cupy"), OptionalModule("torch")


class Queued(NamedTuple):
    """`start` hands work to the device, and `wait(result)` returns once that is done."""

    start: Call
    wait: Callable[[Any], Any] = jax.block_until_ready


def _transform(library: Any, z: Any, u: Any, mu: Any, lam: Any) -> Any:
    """Michael, Schucany and Haas's, from a normal and a uniform."""
    w = z * z * (mu / (2 * lam))
    r = 1 + w + library.sqrt(w * (w + 2))
    return mu * library.where(u * (1 + r) < 1, r, 1 / r)


def _in_cupy(start: Call) -> Queued:
    return Queued(start, lambda _: cupy.cuda.Device().synchronize())


def cupy_wald(size: int) -> Queued:
    return _in_cupy(lambda: cupy.random.wald(MU, LAM, size, dtype=np.float32))


def cupy_fused_wald(size: int) -> Queued:
    fused = cupy.fuse(kernel_name="wald")(lambda z, u: _transform(cupy, z, u, MU, LAM))
    normal, uniform = cupy.random.standard_normal, cupy.random.random_sample
    return _in_cupy(lambda: fused(normal(size, dtype=np.float32), uniform(size, dtype=np.float32)))


def cupy_gamma(size: int, a: float) -> Queued:
    return _in_cupy(lambda: cupy.random.standard_gamma(a, size, dtype=np.float32))


def _in_torch(start: Call) -> Queued:
    return Queued(start, lambda x: x.is_cuda and torch.cuda.synchronize())


def _tensor(value: Any, **options: Any) -> Any:
    """On the kind of device that JAX uses, or not at all."""
    device = "cpu" if jax.default_backend() == "cpu" else "cuda"
    return torch.tensor(np.array(value, np.float32), device=device, **options)


def _torch_draws(size: int, law: Any) -> Any:
    z, u = (draw(size, device=law.device) for draw in (torch.randn, torch.rand))
    return _transform(torch, z, u, *law)


def torch_wald(size: int) -> Queued:
    law = _tensor([MU, LAM])
    return _in_torch(lambda: _torch_draws(size, law))


def torch_gamma(size: int, a: float) -> Queued:
    shapes = _tensor(a).expand(size)
    return _in_torch(lambda: torch._standard_gamma(shapes))  # the kernel behind its `Gamma`


def _torch_gradient(loss: Callable[[Any], Any]) -> Queued:
    law = _tensor([MU, LAM], requires_grad=True)
    return _in_torch(lambda: torch.autograd.grad(loss(law), law)[0])


def torch_gradient_of_mean(size: int) -> Queued:
    return _torch_gradient(lambda law: _torch_draws(size, law).mean())


def torch_likelihood(data: Any) -> Queued:
    x = _tensor(data)

    def total(law: Any) -> Any:
        mu, lam = law
        terms = -1.5 * x.log() - lam / 2 * (x / mu - 1) ** 2 / x
        return terms.sum() + len(x) / 2 * (lam / (2 * math.pi)).log()

    return _torch_gradient(total)

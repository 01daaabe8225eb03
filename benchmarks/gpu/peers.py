"""CuPy and PyTorch. Each function gives a call, and imports its library only when it is run."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from benchmarks.timing import Call
from benchmarks.workloads import LAM, MU, OptionalModule

cupy, torch = OptionalModule("cupy"), OptionalModule("torch")
CURAND_KERNEL = Path(__file__).with_name("wald.cu")
_THREADS = 256  # in a block


class Queued(NamedTuple):
    """`start` hands work to the device, and `wait(result)` returns once that is done."""

    start: Call
    wait: Callable[[Any], Any] = jax.block_until_ready


def _in_cupy(start: Call) -> Queued:
    return Queued(start, lambda _: cupy.cuda.Device().synchronize())


def cupy_wald(size: int) -> Queued:
    return _in_cupy(lambda: cupy.random.wald(MU, LAM, size, dtype=np.float32))


def curand_wald(size: int, *flags: str) -> Queued:
    kernel = cupy.RawKernel(CURAND_KERNEL.read_text(), "wald", flags, backend="nvcc")
    arguments = np.uint64(0), np.float32(MU), np.float32(LAM), cupy.empty(size, np.float32)
    return _in_cupy(lambda: kernel((size // (4 * _THREADS),), (_THREADS,), arguments))


def cupy_gamma(size: int, a: float) -> Queued:
    return _in_cupy(lambda: cupy.random.standard_gamma(a, size, dtype=np.float32))


def _in_torch(start: Call) -> Queued:
    return Queued(start, lambda x: x.is_cuda and torch.cuda.synchronize())


def _tensor(value: Any, **options: Any) -> Any:
    """On the kind of device that JAX uses, or not at all."""
    device = "cpu" if jax.default_backend() == "cpu" else "cuda"
    return torch.tensor(np.array(value, np.float32), device=device, **options)


def _torch_draws(size: int, law: Any) -> Any:
    """The transform of Michael, Schucany and Haas."""
    import torch  # itself, for `torch.compile` to see

    z, u = torch.randn(size, device=law.device), torch.rand(size, device=law.device)
    mu, lam = law[0], law[1]
    w = z * z * (mu / (2 * lam))
    r = 1 + w + (w * (w + 2)).sqrt()
    return mu * torch.where(u * (1 + r) < 1, r, 1 / r)


def torch_wald(size: int) -> Queued:
    law, draws = _tensor([MU, LAM]), torch.compile(_torch_draws)
    return _in_torch(lambda: draws(size, law))


def torch_gamma(size: int, a: float) -> Queued:
    shapes = _tensor(a).expand(size)
    return _in_torch(lambda: torch._standard_gamma(shapes))  # the kernel behind its `Gamma`


def _torch_gradient(loss: Callable[[Any], Any]) -> Queued:
    law, loss = _tensor([MU, LAM], requires_grad=True), torch.compile(loss)
    return _in_torch(lambda: torch.autograd.grad(loss(law), law)[0])


def torch_gradient_of_mean(size: int) -> Queued:
    return _torch_gradient(lambda law: _torch_draws(size, law).mean())


def torch_likelihood(data: Any) -> Queued:
    x = _tensor(data)

    def total(law: Any) -> Any:
        mu, lam = law[0], law[1]
        terms = -1.5 * x.log() - lam / 2 * (x / mu - 1) ** 2 / x
        return terms.sum() + len(x) / 2 * (lam / (2 * math.pi)).log()

    return _torch_gradient(total)

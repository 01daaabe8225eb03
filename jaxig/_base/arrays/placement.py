"""Laying a result out over devices.

Kernels never mention devices. Their randomness is a function of the key and the element's
index, so once the layout of the result is fixed, XLA gives each device its own part to make.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from jaxig._base.arrays.shapes import sum_to_rank
from jaxig._base.arrays.types import Shape

OutSharding: TypeAlias = NamedSharding | PartitionSpec | None


def check_sharding(sharding: Any, shape: Shape) -> NamedSharding | None:
    if sharding is None:
        return None
    if isinstance(sharding, PartitionSpec):
        mesh = jax.sharding.get_abstract_mesh()
        if mesh.empty:
            raise ValueError(
                "out_sharding is a PartitionSpec, which needs `with jax.set_mesh(...)`"
            )
        sharding = NamedSharding(mesh, sharding)
    if not isinstance(sharding, NamedSharding):
        raise TypeError(
            f"out_sharding must be a NamedSharding or a PartitionSpec, got {sharding!r}"
        )
    parts = [
        math.prod(sharding.mesh.shape[axis] for axis in _axes(entry)) for entry in sharding.spec
    ]
    if len(parts) > len(shape) or any(size % n for size, n in zip(shape, parts, strict=False)):
        raise ValueError(f"out_sharding {sharding.spec} must divide shape {shape} evenly")
    return sharding


def place(
    function: Callable[..., Any], key: Array | None, values: list[Array], sharding: Any, rank: int
) -> Any:
    """`function(key, values)`, laid out as `sharding` says, or else as `rank` axes of values."""
    mesh = _mesh_of(key, *values) if sharding is None else sharding.mesh.abstract_mesh
    with jax.sharding.use_abstract_mesh(mesh):  # so that `spans_devices` sees it everywhere
        if sharding is None and not mesh.explicit_axes:
            return function(key, values)
        if sharding is None:
            leading = (sum_to_rank(value, rank) for value in values)
            together = jax.typeof(sum(leading, jnp.zeros_like(0.0)))
            sharding = NamedSharding(mesh, together.sharding.spec)

        def constrained(key: Array | None, values: list[Array]) -> Any:
            return jax.lax.with_sharding_constraint(function(key, values), _as_automatic(sharding))

        if not mesh.explicit_axes:
            return constrained(key, values)
        explicit = [
            tuple(axis for axis in _axes(entry) if axis in mesh.explicit_axes) or None
            for entry in sharding.spec
        ]
        typed = NamedSharding(sharding.mesh, PartitionSpec(*explicit))
        automatic = jax.sharding.auto_axes(constrained, axes=mesh.explicit_axes, out_sharding=typed)
        return automatic(key, values)


def alike(*arrays: Any) -> Any:
    """In one layout, which `jnp.where` and loops need on an explicit mesh. Elsewhere, unchanged."""
    if not _mesh_of(*arrays).explicit_axes:
        return arrays
    nothing = functools.reduce(jnp.logical_or, (jnp.zeros_like(array, bool) for array in arrays))
    return [array + nothing.astype(jnp.result_type(array)) for array in arrays]


def where_alike(mask: Any, chosen: Any, otherwise: Any) -> Array:
    mask, chosen, otherwise = alike(mask, chosen, otherwise)
    return jnp.where(mask, chosen, otherwise)


def cpu_is_default() -> bool:
    """For a choice of speed alone, in code whose derivative would trace both of its sides."""
    return jax.default_backend() == "cpu"


def spans_devices(*arrays: Any) -> bool:
    """Whether the computation being traced is seen to be split over devices."""
    mesh = _mesh_of(*arrays)
    return any(size > 1 and axis not in mesh.manual_axes for axis, size in mesh.shape.items())


def _as_automatic(sharding: NamedSharding) -> NamedSharding:
    """The same layout with no explicit axis. A concrete mesh also tells `jit` its devices."""
    mesh, automatic = sharding.mesh, jax.sharding.get_abstract_mesh()
    if not isinstance(mesh, Mesh):
        return NamedSharding(automatic, sharding.spec)
    return NamedSharding(
        Mesh(mesh.devices, mesh.axis_names, axis_types=automatic.axis_types), sharding.spec
    )


def _mesh_of(*arrays: Array | None) -> AbstractMesh:
    context = jax.sharding.get_abstract_mesh()
    meshes = [jax.typeof(array).sharding.mesh for array in arrays if array is not None]
    return next((mesh for mesh in [context, *meshes] if not mesh.empty), context)


def _axes(entry: Any) -> tuple[str, ...]:
    """The mesh axes in one entry of a PartitionSpec."""
    return () if entry is None else entry if isinstance(entry, tuple) else (entry,)

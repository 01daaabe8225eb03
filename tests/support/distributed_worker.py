"""One of the two processes of test_devices.py. It saves its own half of the draws."""

import sys

import jax
import numpy as np
from jax.sharding import AxisType, PartitionSpec

import jaxig

if __name__ == "__main__":
    address, rank, path = sys.argv[1:]
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 1)
    jax.distributed.initialize(
        address,
        2,
        int(rank),
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )
    with jax.set_mesh(jax.make_mesh((2,), ("x",), axis_types=(AxisType.Explicit,))):
        draws = [
            jaxig.sample(
                jax.random.key(0), 1, 2, 2**14, method=method, out_sharding=PartitionSpec("x")
            )
            for method in ("transform", "envelope")
        ]
    np.save(path, [np.asarray(x.addressable_shards[0].data) for x in draws])

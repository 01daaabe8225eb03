// The transform of Michael, Schucany and Haas, with cuRAND's Philox. A thread makes four draws.
#include <curand_kernel.h>

__device__ float transform(float z, float u, float mu, float lam) {
    float w = z * z * (mu / (2 * lam));
    float r = 1 + w + sqrtf(w * (w + 2));
    return u * (1 + r) < 1 ? mu * r : mu / r;
}

extern "C" __global__ void wald(unsigned long long seed, float mu, float lam, float4* out) {
    unsigned thread = blockIdx.x * blockDim.x + threadIdx.x;
    curandStatePhilox4_32_10_t state;
    curand_init(seed, thread, 0, &state);
    float4 z = curand_normal4(&state), u = curand_uniform4(&state);
    out[thread] = make_float4(transform(z.x, u.x, mu, lam), transform(z.y, u.y, mu, lam),
                              transform(z.z, u.z, mu, lam), transform(z.w, u.w, mu, lam));
}

"""The slot dynamics: Numba kernels over plain arrays, shared by the envs and by evaluation."""

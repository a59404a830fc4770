"""The compiled kernels, built from csrc/: arrays in, arrays out, without the GIL."""

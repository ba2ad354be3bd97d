"""Kernels that start warm: forked from a parent that has built the pages once, or taken from a pool."""

"""Exact rational functions from probes modulo primes."""

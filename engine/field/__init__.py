"""Arithmetic modulo a prime: record a computation once, replay it in the C kernel."""

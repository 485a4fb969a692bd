"""Laporta's algorithm."""

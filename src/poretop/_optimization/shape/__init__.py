"""Optimises a black-and-white part by moving its surface."""

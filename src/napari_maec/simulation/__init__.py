"""Simulated specimens and microscopes, with the truth beside them."""

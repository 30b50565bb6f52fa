"""Multiview attenuation estimation and correction."""

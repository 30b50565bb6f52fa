"""Counts to photons, and which voxels hold no measurement."""

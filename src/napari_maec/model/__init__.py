"""Light paths, the forward model and simulated specimens."""

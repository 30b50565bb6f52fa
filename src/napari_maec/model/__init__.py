"""Light paths, the forward model, the light that reaches each voxel, and simulated specimens."""

"""The linear operators of the forward model, each with its adjoint."""

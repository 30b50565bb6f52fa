"""One SDMM loop, the problems that it solves, and the choice of their weights."""

"""Extinction profiles from a lidar's raw photon counts.

`raman` and `facing` fit a Poisson model with priors for steps and for slopes.
The other three are the usual methods, to compare with.
"""

from .classical import filtered_ratio, klett_fernald, sliding_derivative
from .one_lidar import raman
from .profile import Profile
from .two_lidars import facing

__all__ = ["Profile", "facing", "filtered_ratio", "klett_fernald", "raman", "sliding_derivative"]

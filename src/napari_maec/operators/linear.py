"""Linear operators on images. ``a @ b`` applies b and then a, and ``a + b`` adds their results."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


class Operator(ABC):
    """Neither method changes its argument."""

    @abstractmethod
    def forward(self, image: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, image: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`forward`."""

    def __matmul__(self, first: "Operator") -> "Operator":
        return Product(self, first)

    def __add__(self, other: "Operator") -> "Operator":
        return Sum(self, other)


@dataclass(frozen=True, eq=False)
class Product(Operator):
    second: Operator
    first: Operator

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self.second.forward(self.first.forward(image))

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return self.first.adjoint(self.second.adjoint(image))


@dataclass(frozen=True, eq=False)
class Sum(Operator):
    one: Operator
    other: Operator

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self.one.forward(image) + self.other.forward(image)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return self.one.adjoint(image) + self.other.adjoint(image)


@dataclass(frozen=True, eq=False)
class Transposed(Operator):
    of: Operator

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self.of.adjoint(image)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return self.of.forward(image)


@dataclass(frozen=True, eq=False)
class Gain(Operator):
    """A factor for each voxel, such as a transmission."""

    factors: np.ndarray

    def forward(self, image: np.ndarray) -> np.ndarray:
        return image * self.factors

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return image * self.factors

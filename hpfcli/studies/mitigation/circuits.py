"""Many designs side by side, as the ohms of their components."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.shunts import Capacitor, Filter
from hpfcli.grid.shunts import components
from hpfcli.studies.mitigation.designs import Corner, Design


@dataclass(frozen=True)
class Circuits:
    """Each field is [design, branch]."""

    r: Array
    x_l: Array
    x_c: Array
    is_damped: Array
    is_c_type: Array

    @classmethod
    def of(cls, designs: Sequence[Design], site: Filter) -> "Circuits":
        """The designs have equally many branches, and are connected like `site`."""
        return cls.of_banks(
            [[site.model_copy(update=asdict(x)) for x in each.branches] for each in designs]
        )

    @classmethod
    def of_banks(
        cls, banks: Sequence[Sequence[Capacitor | Filter]], nominal_ln_v: float = 0
    ) -> "Circuits":
        """The voltage is for those that state none."""
        parts = np.array([[components(each, nominal_ln_v) for each in row] for row in banks])
        types = np.array([[getattr(each, "type", "single-tuned") for each in row] for row in banks])
        r, x_l, x_c = np.moveaxis(parts, -1, 0)
        return cls(r, x_l, x_c, types != "single-tuned", types == "c-type")

    def __len__(self) -> int:
        return len(self.r)

    def take(self, places: Array) -> "Circuits":
        return Circuits(*(each[places] for each in vars(self).values()))

    def in_sizes(self, sizes: Array) -> "Circuits":
        """All designs so many times as large, as [size, design] in one axis."""
        many = self.take(np.tile(np.arange(len(self)), len(sizes)))
        scale = np.repeat(1 / sizes, len(self))[:, None]
        return replace(many, r=many.r * scale, x_l=many.x_l * scale, x_c=many.x_c * scale)

    def at(self, corners: Sequence[Corner]) -> "Circuits":
        """As [corner, design] in one axis."""
        many = self.take(np.tile(np.arange(len(self)), len(corners)))
        factors = np.array([[each.factors for each in corner] for corner in corners])
        of_l, of_c = np.moveaxis(np.repeat(factors, len(self), axis=0), -1, 0)
        return replace(many, x_l=many.x_l * of_l, x_c=many.x_c / of_c)

    def admittances(self, h: float) -> Array:
        reactor = 1j * self.x_l * (h - self.is_c_type / h)
        rest = self.r + reactor
        if self.is_damped.any():
            rest = np.where(self.is_damped, self.r * reactor / rest, rest)
        return 1 / (rest - 1j * self.x_c / h)

    def admittance(self, h: float) -> Array:
        """Of each design's branches together."""
        return self.admittances(h).sum(axis=1)

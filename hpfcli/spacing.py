"""Orders two apart are each other's sidebands, so work done at one serves its neighbours."""

import numpy as np

from hpfcli.arrays import Array

_DIGITS = 12  # f + 2 and the order that it falls on differ only by rounding


def distinct_orders(orders: Array) -> tuple[Array, Array]:
    """The orders without repeats, and the place among them of each one given."""
    flat = orders.ravel()
    _, first, place = np.unique(flat.round(_DIGITS), return_index=True, return_inverse=True)
    return flat[first], place.reshape(orders.shape)


def comb_of(orders: Array) -> Array:
    """A number that is the same for orders a multiple of two apart."""
    return (orders % 2).round(_DIGITS)

"""Statistical tests as pure functions: bytes or arrays in, frozen results out."""

from noisetap.stats._ent import ent
from noisetap.stats._fips import fips
from noisetap.stats._sp800_22 import sp800_22

__all__ = ["ent", "fips", "sp800_22"]

"""Statistical tests as pure functions: bytes or arrays in, frozen results out."""

from noisetap.stats._chi_square import chi_square, serial
from noisetap.stats._ent import ent
from noisetap.stats._fips import fips
from noisetap.stats._sp800_22 import sp800_22
from noisetap.stats._sp800_90b._iid import iid
from noisetap.stats._sp800_90b._non_iid import non_iid
from noisetap.stats._sp800_90b._restart import restart

__all__ = ["chi_square", "ent", "fips", "iid", "non_iid", "restart", "serial", "sp800_22"]

"""Statistical tests as pure functions: bytes or arrays in, frozen results out."""

from typing import TYPE_CHECKING

from noisetap._util import lazy_exports
from noisetap.stats._arguments import SEQUENCE_BITS as SEQUENCE_BITS
from noisetap.stats._arguments import check_alpha as check_alpha
from noisetap.stats._arguments import check_sequence_bits as check_sequence_bits
from noisetap.stats._check import Check
from noisetap.stats._check import binomial_tail as binomial_tail
from noisetap.stats._check import binomial_tails as binomial_tails
from noisetap.stats._check import chi_square_tail as chi_square_tail
from noisetap.stats._check import skipped as skipped
from noisetap.stats._chi_square import ChiSquareResult, chi_square, serial
from noisetap.stats._tally import Battery as Battery
from noisetap.stats._workers import CORES as CORES
from noisetap.stats._workers import workers as workers

if TYPE_CHECKING:
    from noisetap.stats._ais31 import ais31 as ais31
    from noisetap.stats._ent import ENT as ENT
    from noisetap.stats._ent import EntFigures, EntResult, ent
    from noisetap.stats._fips import FAILURE_RATES as FAILURE_RATES
    from noisetap.stats._fips import FIPS as FIPS
    from noisetap.stats._fips import FipsResult, fips
    from noisetap.stats._sp800_22 import Sp80022 as Sp80022
    from noisetap.stats._sp800_22 import Sp80022Result, Sp80022Row, Sp80022Sequence, sp800_22
    from noisetap.stats._sp800_90b import IID_TESTS as IID_TESTS
    from noisetap.stats._sp800_90b import (
        ChiSquareTest,
        ConditioningResult,
        IidResult,
        LrsTest,
        NonIidResult,
        PermutationRank,
        RestartResult,
        conditioning,
        iid,
        non_iid,
        restart,
    )
else:
    # The default audit needs none of these.
    __getattr__ = lazy_exports(
        __name__,
        _ais31="ais31",
        _ent="ENT EntFigures EntResult ent",
        _fips="FAILURE_RATES FIPS FipsResult fips",
        _sp800_22="Sp80022 Sp80022Result Sp80022Row Sp80022Sequence sp800_22",
        _sp800_90b="IID_TESTS ChiSquareTest ConditioningResult IidResult LrsTest NonIidResult "
        "PermutationRank RestartResult conditioning iid non_iid restart",
    )

# The other names above serve the rest of noisetap, and are private.
__all__ = [
    "Check",
    "ChiSquareResult",
    "ChiSquareTest",
    "ConditioningResult",
    "EntFigures",
    "EntResult",
    "FipsResult",
    "IidResult",
    "LrsTest",
    "NonIidResult",
    "PermutationRank",
    "RestartResult",
    "Sp80022Result",
    "Sp80022Row",
    "Sp80022Sequence",
    "chi_square",
    "conditioning",
    "ent",
    "fips",
    "iid",
    "non_iid",
    "restart",
    "serial",
    "sp800_22",
]


def __dir__() -> list[str]:
    return __all__

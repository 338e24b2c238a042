"""Which of FRED-MD's and FRED-QD's series move with the business cycle as it happens."""

import re
from typing import Any

from jaxrs.data.transformations import codes_of

# The panel model assumes that all series turn together. Prices, money, rates, orders, housing and
# the duration of unemployment lead, lag or ignore the cycle.
_COINCIDENT = re.compile(
    # output, income and spending
    r"GDPC1|PCECC96|PCDGx|PCESVx|PCNDx|GPDIC1|FPIx|PNFIx|Y033RC1Q027SBEAx|EXPGSC1|IMPGSC1|OUT(NFB|BS|MS)"
    r"|RPI|W875RX1|DPIC96|DPCERA3M086SBEA|CMRMTSPLx?|RSAFSx"
    # production and capacity
    r"|INDPRO|IP(FPNSS|FINAL|CONGD|DCONGD|NCONGD|BUSEQ|MAT|DMAT|NMAT|MANSICS|B51110SQ)|CUMFNS|TCU"
    # employment, hours and unemployment
    r"|PAYEMS|CE16OV|US(PRIV|GOOD|CONS|TPU|WTRADE|TRADE|FIRE|INFO|PBS|LAH|SERV)|(D|ND)?MANEMP|SRVPRD"
    r"|HOA(BS|MS|NBS)|AWOTMAN|UNRATE"
)
_FEWEST = 10


def coincident_series(data: Any) -> list[str]:
    """Name the series of FRED-MD or FRED-QD that move with the business cycle as it happens.

    Args:
        data: a raw FRED-MD or FRED-QD table from `read_table`, which carries its transformation
            codes.

    Returns:
        The names of its measures of output, income, spending and employment whose codes make them
        changes or growth rates. The list is empty for any other table.
    """
    found = [
        name
        for name, code in codes_of(data).items()
        if code in (2, 5) and _COINCIDENT.fullmatch(name)
    ]
    return found if len(found) >= _FEWEST else []

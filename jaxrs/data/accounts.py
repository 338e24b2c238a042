"""`Account`: what a monthly series measures in the national accounts."""

from typing import NamedTuple

from jaxrs.errors import DataError

IMPORTS, INVENTORIES, OUTPUT = "imports", "inventories", "output"
COMPONENTS = (
    "consumption",
    "investment",
    "construction",
    "government",
    "exports",
    IMPORTS,
    INVENTORIES,
    OUTPUT,
)


class Account(NamedTuple):
    """A mark on a monthly series that measures a component of GDP, at constant prices.

    Attributes:
        component: "consumption", "investment", "construction", "government", "exports", "imports"
            or "inventories"; or "output", for monthly GDP or the value added of an industry.
        share: what the series stands for, as a share of GDP, such as 0.68 for US consumption. A
            series of inventories is their stock, and its share is of a year's GDP.
        sign: 1 if it adds to GDP, and -1 if it is subtracted. By default only imports are.
    """

    component: str
    share: float
    sign: int | None = None

    @property
    def weight(self) -> float:
        """The share with its sign."""
        return self.share * (self.sign or (-1 if self.component == IMPORTS else 1))


def checked(name: object, given: object) -> Account:
    """An account, or a tuple of its fields."""
    if not (isinstance(given, tuple | list) and len(given) in (2, 3)):
        raise DataError(f'The account of {name!r} must be like ("exports", 0.12), not {given!r}.')
    component, share, sign = Account(*given)
    if component not in COMPONENTS:
        raise DataError(
            f"The component of {name!r} is {component!r}. Write one of {', '.join(COMPONENTS)}."
        )
    # A small open economy can export twice its GDP.
    if isinstance(share, str) or not 0 < share <= 3:
        raise DataError(
            f"The share of {name!r} is {share!r}. Write it as a positive fraction of GDP, such as "
            "0.12 for 12%."
        )
    if sign not in (None, 1, -1):
        raise DataError(f"The sign of {name!r} must be 1 or -1, not {sign!r}.")
    return Account(component, float(share), None if sign is None else int(sign))

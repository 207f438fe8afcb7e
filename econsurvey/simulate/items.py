"""How each survey item depends on a business's size and sector. A new item is a new row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from econsurvey.arrays import Floats, Keys
from econsurvey.simulate.chance import normal, persistent_normal, uniform

_SPLURGE_RATE = 0.0005
_SPLURGES_BELOW = 2e6
_SPLURGE_PAYROLLS = 50  # the median splurge, in years of the company's payroll


@dataclass(frozen=True)
class ItemModel:
    """An item's expected value is `rate` × its sector's `intensity` × payroll.

    The chance of a value above zero rises with company payroll from `least` to `most`, and is
    halfway at `midpoint`. Such values are lognormal: `sigma` for the smallest companies, half of
    it for the largest. `splurge` is the item's share of a small company's rare, huge outlay.
    Sectors absent from `intensity` have `elsewhere`; 0 makes an item specific to some sectors.
    `place_sigma` keeps a company's industries and states from being proportional to payroll.
    """

    rate: float
    least: float
    most: float
    midpoint: float
    sigma: float
    splurge: float = 0.0
    intensity: Mapping[str, float] = field(default_factory=dict)
    elsewhere: float = 1.0
    place_sigma: float = 0.3

    def intensities(self, sectors: Sequence[str]) -> Floats:
        return np.array([self.intensity.get(sector, self.elsewhere) for sector in sectors], float)


_CAPITAL_INTENSITY = {  # sector: (structures, equipment)
    "11": (0.8, 1.8),
    "21": (20.0, 4.5),
    "22": (8.5, 6.5),
    "23": (0.1, 0.7),
    "31-33": (0.65, 1.7),
    "42": (0.2, 0.45),
    "44-45": (1.05, 0.75),
    "48-49": (1.25, 1.8),
    "51": (1.3, 2.2),
    "52": (0.6, 1.4),
    "53": (5.0, 5.0),
    "54": (0.1, 0.25),
    "55": (0.05, 0.08),
    "56": (0.1, 0.2),
    "61": (2.0, 0.45),
    "62": (0.75, 0.4),
    "71": (2.0, 0.7),
    "72": (1.3, 0.6),
    "81": (1.5, 0.45),
}
_STRUCTURES = {sector: pair[0] for sector, pair in _CAPITAL_INTENSITY.items()}
_EQUIPMENT = {sector: pair[1] for sector, pair in _CAPITAL_INTENSITY.items()}

_OPERATIONS = {  # sector: (receipts per dollar of payroll, pay per employee)
    "11": (5.0, 50_000),
    "21": (12.0, 100_000),
    "22": (9.0, 120_000),
    "23": (5.5, 73_000),
    "31-33": (8.5, 70_000),
    "42": (23.0, 83_000),
    "44-45": (12.0, 36_000),
    "48-49": (4.0, 56_000),
    "51": (4.5, 130_000),
    "52": (7.0, 120_000),
    "53": (6.0, 67_000),
    "54": (2.5, 105_000),
    "55": (0.5, 125_000),
    "56": (2.2, 50_000),
    "61": (3.0, 46_000),
    "62": (2.6, 59_000),
    "71": (3.3, 42_000),
    "72": (3.4, 25_000),
    "81": (4.0, 40_000),
}
_RECEIPTS = {sector: pair[0] for sector, pair in _OPERATIONS.items()}
_EMPLOYEES = {sector: 1 / pair[1] for sector, pair in _OPERATIONS.items()}
_INVENTORIES = {"31-33": 1.1, "42": 2.0, "44-45": 1.3}
_ECOMMERCE = {"42": 7.0, "44-45": 1.7}

_ICT = {  # sector: (hardware, software)
    "11": (0.3, 0.2),
    "21": (0.7, 0.6),
    "22": (1.8, 2.0),
    "23": (0.25, 0.15),
    "31-33": (0.7, 1.0),
    "42": (0.6, 0.6),
    "44-45": (0.8, 0.6),
    "48-49": (0.6, 0.5),
    "51": (4.0, 3.5),
    "52": (1.5, 2.2),
    "53": (0.9, 0.5),
    "54": (1.0, 1.2),
    "55": (0.3, 0.3),
    "56": (0.5, 0.4),
    "61": (1.2, 0.6),
    "62": (0.6, 0.4),
    "71": (0.5, 0.3),
    "72": (0.3, 0.15),
    "81": (0.6, 0.3),
}
_HARDWARE = {sector: pair[0] for sector, pair in _ICT.items()}
_SOFTWARE = {sector: pair[1] for sector, pair in _ICT.items()}
_NETWORKS = _HARDWARE | {"51": 20.0}
_ELECTROMEDICAL = {"62": 1.0, "61": 0.1, "54": 0.03}


def _of_every_business(
    rate: float,
    sigma: float,
    intensity: Mapping[str, float] | None = None,
    *,
    elsewhere: float = 1.0,
) -> ItemModel:
    """Model an item that no working business is without."""
    return ItemModel(rate, 1, 1, 1e6, sigma, 0, intensity or {}, elsewhere, place_sigma=sigma / 2)


ITEM_MODELS = {
    "new_structures": ItemModel(0.085, 0.06, 0.9, 8e6, 1.2, 0.55, _STRUCTURES),
    "used_structures": ItemModel(0.007, 0.015, 0.3, 3e7, 1.2, 0.05, _STRUCTURES),
    "new_equipment": ItemModel(0.15, 0.2, 0.99, 6e5, 1.1, 0.35, _EQUIPMENT),
    "used_equipment": ItemModel(0.008, 0.07, 0.5, 5e6, 1.2, 0.05, _EQUIPMENT),
    "capitalized_computers": ItemModel(0.011, 0.15, 0.98, 8e5, 1.0, 0.04, _HARDWARE),
    "capitalized_ict_equipment": ItemModel(0.005, 0.04, 0.85, 5e6, 1.2, 0.02, _NETWORKS),
    "capitalized_electromedical": ItemModel(
        0.01, 0.05, 0.8, 4e6, 1.2, intensity=_ELECTROMEDICAL, elsewhere=0.005
    ),
    "capitalized_software": ItemModel(0.012, 0.05, 0.95, 4e6, 1.2, 0.03, _SOFTWARE),
    "equipment_purchases": ItemModel(0.004, 0.35, 0.98, 4e5, 0.9, 0.01, _HARDWARE),
    "equipment_leases": ItemModel(0.003, 0.08, 0.85, 2e6, 1.0, intensity=_HARDWARE),
    "software_purchases_payroll": ItemModel(0.006, 0.2, 0.95, 1e6, 1.2, 0.01, _SOFTWARE),
    "software_licensing": ItemModel(0.005, 0.2, 0.98, 8e5, 0.9, intensity=_SOFTWARE),
    "receipts": _of_every_business(1, 0.55, _RECEIPTS, elsewhere=5),
    "annual_payroll": _of_every_business(1, 0.12),
    "first_quarter_payroll": _of_every_business(0.245, 0.18),
    "employment": _of_every_business(1, 0.35, _EMPLOYEES, elsewhere=1 / 66_000),
    "inventories": ItemModel(1, 0.7, 1, 3e5, 0.8, intensity=_INVENTORIES, elsewhere=0),
    "ecommerce_sales": ItemModel(1, 0.15, 0.9, 3e6, 1.0, intensity=_ECOMMERCE, elsewhere=0),
    "cost_of_materials": _of_every_business(1, 0.7, {"31-33": 4.5}, elsewhere=0),
}
GENERIC_MODEL = ItemModel(0.1, 0.5, 1.0, 3e5, 0.9, 0.2)


def model_of(item: str) -> ItemModel:
    return ITEM_MODELS.get(item, GENERIC_MODEL)


def value_per_payroll(item: str, keys: Keys, size: Floats, *, seed: int, year: int) -> Floats:
    """Return each company's full-year value of `item` per dollar, before sector intensity."""
    model = model_of(item)
    reach = (size / model.midpoint) ** 0.7
    chance = model.least + (model.most - model.least) * reach / (1 + reach)
    spends = ndtr(persistent_normal(keys, seed, f"any/{item}", year)) < chance
    keys, size, chance = keys[spends], size[spends], chance[spends]

    sigma = model.sigma * (0.5 + 0.5 / (1 + np.sqrt(size / 1e7)))
    noise = np.exp(sigma * persistent_normal(keys, seed, f"amount/{item}", year) - sigma**2 / 2)
    values = np.zeros(len(spends))
    values[spends] = model.rate / chance * noise
    return values


def splurge_per_payroll(keys: Keys, size: Floats, *, seed: int, year: int) -> Floats:
    """Return the rare outlay, shared by all items, that makes a small company an outlier."""
    struck = (uniform(keys, seed, f"splurge/{year}") < _SPLURGE_RATE) & (size < _SPLURGES_BELOW)
    outlay = np.zeros(len(keys))
    spread = np.exp(0.7 * normal(keys[struck], seed, f"splurge_amount/{year}"))
    outlay[struck] = _SPLURGE_PAYROLLS * spread
    return outlay

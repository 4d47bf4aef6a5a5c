"""As much as fits: two costs, of which the first is the missing energy and the second the bill."""

from itertools import pairwise

import numpy as np

from cpsched.result import Result
from cpsched.site.model.instance import Aim
from cpsched.site.past.needs import TRIFLE
from cpsched.site.site import Site

LEAST_MISSING = Aim(bills=False, missing_price=1.0)
_MARGIN = 20  # times what a kWh can cost, which leaves room for losses in storage
_FINEST_PRIORITY = 0.01  # of the highest; a finer difference would take the price beyond a solver's digits


def cheapest_within(site: Site, least: Result) -> Aim:
    """The bill, with a price on missing energy that no saving outweighs.

    The price of the least that must be missing is taken off again, so that a gap is a share of the bill.
    """
    if (least.cost or 0) < TRIFLE:
        return Aim()
    priorities = sorted({0.0, *(load.priority for load in site.loads if load.min_power is not None)})
    finest = max(min(high - low for low, high in pairwise(priorities)), _FINEST_PRIORITY * priorities[-1])
    dearest = float(np.abs(site.prices).max(initial=0) + np.abs(site.export_price).max(initial=0))
    dearest += sum(charge.price for charge in site.demand) / site.timeline.hours
    dearest += sum(each.wear + abs(each.storage.final_price) for each in site.stocks if each.storage)
    price = _MARGIN * (dearest or 1) / min(finest, priorities[1])
    return Aim(missing_price=price, constant=-price * (least.cost or 0))

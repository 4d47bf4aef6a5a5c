"""What some portals leave out of their files. A file's own words, and the user's, win over this."""

import re
from typing import NamedTuple

from cpsched.site.reading.tables import Table
from cpsched.site.reading.words import folded


class Portal(NamedTuple):
    """Patterns are in lower case. The `signs` must all occur among a file's headers and notes."""

    name: str = ""
    signs: tuple[str, ...] = ()
    columns: str = ""
    """The headers that are in the `unit`."""
    unit: str = ""
    zone: str = ""
    stamps: str = ""

    @property
    def reason(self) -> str:
        return f"the layout of {self.name}"

    def unit_of(self, header: str) -> str:
        return self.unit if re.search(self.columns, folded(header)) else ""


_PORTALS = (
    Portal("Nord Pool", (r"^delivery start \(",), "", "/MWh"),
    Portal("Energinet", ("^(pricearea|(hour|time)(dk|utc))$",), "^(spot|dayahead)price(dkk|eur)$", "/MWh"),
    Portal("Octopus Energy", ("^value_(inc|exc)_vat$",), "^value_(inc|exc)_vat$", "p/kWh"),
    Portal("OMIE", ("^marginalpdbc",), "", "EUR/MWh", "Europe/Madrid"),
    Portal("AEMO", ("^settlementdate$", "^rrp$"), "^rrp$", "AUD/MWh", "+10:00", "end"),
    Portal("NEM12", ("^nem12$",), zone="+10:00"),
    Portal("ERCOT", ("^settlement ?point ?price$",), "price$", "USD/MWh"),
    Portal("PJM", ("^datetime_beginning_", "^pnode_"), "lmp|price", "USD/MWh"),
    Portal("CAISO", ("^intervalstarttime_gmt$", "^lmp_type$"), "^(mw|prc|value|lmp_prc)$", "USD/MWh"),
    Portal("MISO", ("^node$", "market.* lmps$"), "", "USD/MWh"),
    Portal("IESO", ("^hoep$",), "hoep|predispatch", "CAD/MWh", "-05:00"),
    Portal("PVGIS", ("pvgis", "^(time|p)$"), "^p$", "W", "UTC"),
    Portal("PVGIS", ("^h_sun$", "^t2m$"), "^p$", "W", "UTC"),
    Portal("Enedis", ("^horodate$", "^valeur$", "courbe de charge"), stamps="end"),
    Portal(
        "Austria's grid operators", ("^(mess|ablese)zeitpunkt$", "verbrauch|einspeisung|menge"), stamps="end"
    ),
    Portal("EDF", ("^puissance atteinte",), stamps="end"),
)


def portal_of(table: Table) -> Portal:
    texts = "\n".join(map(folded, [*table.header, *table.notes]))
    found = (each for each in _PORTALS if all(re.search(sign, texts, re.MULTILINE) for sign in each.signs))
    return next(found, Portal())

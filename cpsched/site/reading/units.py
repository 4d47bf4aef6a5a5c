"""The unit that a header, a title or a cell states."""

import re
from typing import Literal, NamedTuple

from cpsched.site.reading.words import ascii_like, vocabulary, words

Kind = Literal["power", "energy", "duration", "price", "other"]


class Unit(NamedTuple):
    """`factor` converts to kW, kWh, seconds, or money per kWh."""

    name: str
    kind: Kind
    factor: float = 1.0
    currency: str | None = None


KW, KWH, PER_KWH = Unit("kW", "power"), Unit("kWh", "energy"), Unit("money/kWh", "price")
MINUTES, HOURS = Unit("min", "duration", 60), Unit("h", "duration", 3600)
_SPELLINGS = {
    Unit("W", "power", 1e-3): "w watt watts",
    KW: "kw kilowatt kilowatts квт",
    Unit("MW", "power", 1e3): "mw megawatt megawatts",
    Unit("GW", "power", 1e6): "gw",
    Unit("Wh", "energy", 1e-3): "wh",
    KWH: "kwh квтч",
    Unit("MWh", "energy", 1e3): "mwh мвтч",
    Unit("GWh", "energy", 1e6): "gwh",
    Unit("s", "duration"): "s sec secs second seconds sek",
    MINUTES: "m min mins minute minutes minuten",
    HOURS: "h hr hrs hour hours std stunde stunden heure heures hora horas uur",
    Unit("d", "duration", 86400): "d day days",
}
UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
# What a planner may have in a column of power, and which would give a wrong bill if taken for kW.
_OTHER = re.compile(
    r"(?i)[(\[]\s*(%|m?a|amps?|k?v|[km]?va(rh?|h)?|ah|hp|ps|[kmg]j|°[cf]|m3|m/s|hz|kw/kwp)\s*[)\]]"
    r"|\b(k?wh?\s*/\s*m\^?2|therms?|ccf|k?btu|kvarh?|kvah?)\b"
)
# Beside a unit of power, these name a phase, or what the column holds in other rows.
_HARMLESS = re.compile(r"(?i)[(\[]a[)\]]|/ ?kvarh?\b")
# In `Phase 1 W` and `1.8.0 kWh`, the number is no amount.
_NUMBERED = re.compile(
    r"(?i)\d+\.\d+\.\d+|(?:phase|meter|channel|tarif+|register|zähler|string|inverter) \d\b"
)
_CODES = "EUR USD GBP CHF NOK SEK DKK PLN CZK HUF RON BGN ISK UAH CAD AUD NZD JPY CNY KRW INR BRL MXN ZAR SGD"
_CURRENCIES = {code.lower(): code for code in _CODES.split()}
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": "$", "zł": "PLN", "kč": "CZK"}
_CURRENCIES |= {"円": "JPY", "yen": "JPY", "dollar": "$", "dollars": "$", "грн": "UAH", "lei": "RON"}
_HUNDREDTHS: dict[str, str | None] = dict.fromkeys(["ct", "cts", "cent", "cents", "¢", "øre", "öre", "ore"])
_HUNDREDTHS |= {"snt": "EUR", "eurocent": "EUR", "eurct": "EUR", "pence": "GBP", "rappen": "CHF"}
_SHORT_HUNDREDTHS = {"c": None, "p": "GBP", "rp": "CHF", "gr": "PLN"}
_MONEY = vocabulary("cost costs price prices pence kosten preis prix precio prezzo prijs pris hinta cena")
# These letters also name regions, so they count only in brackets of their own or before an amount of energy.
_SHORT_HUNDREDTH = re.compile(r"(?i)(?<![a-z])(c|p|rp|gr)\.?(?:(?<=[(\[].)[)\]]|€|(?:[ _/]|per)*[km]wh)")


def measure_in(text: str, kinds: tuple[Kind, ...]) -> Unit | None:
    """The unit of power, energy or duration. One in brackets wins, and `10 kW roof` states none."""
    text = ascii_like(text)
    if _HARMLESS.search(text) and (unit := measure_in(_HARMLESS.sub(" ", text), kinds)):
        return unit
    if "power" in kinds:
        text = re.sub(r"(?i)(?<![a-z])([km]?w)h ?/ ?h\b", r"\1", text)
    if other := _OTHER.search(text):
        return Unit(other[0].strip("()[] "), "other")
    if "duration" in kinds:
        text = re.sub(r"(?i)min(?=[\W_]*(run|dur|on|block|piece))|hh?:mm(:ss)?", "", text)
    text = _NUMBERED.sub(" ", text)
    for part in [*re.findall(r"[(\[]([^)\]]*)", text)[::-1], text]:
        found = words(part)
        for before, word in reversed(list(zip(["", *found], found, strict=False))):
            sized = before.isdigit() and re.search(rf"(?i)(?<![^\W\d_])\d+ ?{word}", part)
            if word in UNITS and UNITS[word].kind in kinds and not sized:
                unit, myriads = UNITS[word], {"千": 1e3, "万": 1e4}.get(before[-1:])
                return Unit(before[-1] + unit.name, unit.kind, unit.factor * myriads) if myriads else unit
    return None


def price_in(text: str) -> tuple[Unit | None, bool]:
    """The unit of a price, and whether the text says per how much energy. If not, it is per kWh."""
    found = [word for word in words(text) if word not in ("per", "pro", "je")]
    amounts = [k for k, word in enumerate(found) if word in UNITS and UNITS[word].kind == "energy"]
    per = UNITS[found[amounts[-1]]] if amounts else KWH
    currency = next((_CURRENCIES[word] for word in found if word in _CURRENCIES), None)
    short = _SHORT_HUNDREDTH.search(ascii_like(text).replace("GBp", " p"))
    small = [word for word in found if word in _HUNDREDTHS] + ([short[1].lower()] if short else [])
    if small:
        currency = currency or (_HUNDREDTHS | _SHORT_HUNDREDTHS)[small[0]]
        return Unit(f"{small[0]}/{per.name}", "price", 0.01 / per.factor, currency), bool(amounts)
    if not amounts and not currency:
        return None, False
    return Unit(f"{currency or 'money'}/{per.name}", "price", 1 / per.factor, currency), bool(amounts)


def is_unit(text: str) -> bool:
    """Whether the text is a unit and nothing else."""
    known = (UNITS, _CURRENCIES, _HUNDREDTHS, _SHORT_HUNDREDTHS, ("per", "pro", "kr", "%"))
    found = words(text) if len(text) < 40 else []
    return bool(found) and all(any(word in each for each in known) for word in found)


def is_money(text: str) -> bool:
    return any(word in _CURRENCIES or word in _MONEY for word in words(text))

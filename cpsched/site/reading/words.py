"""Text as people and portals spell it, made comparable."""

import re
import unicodedata

_LONGEST_QUOTE, _LONGEST_OPTION = 80, 1000
_WATT_HOURS = re.compile(
    r"(?i)(?<![a-z])(?:(?:(k)ilo|(m)ega)?watt?[ -]?(?:hours?|stunden?|heures?|uur|timer|timmar)"
    r"|([km])w(?:[ ·⋅*-]h|[ ·⋅*-]?hrs?))(?![a-z])"
)
_UNIT_IN_NAME = re.compile(r"(?i:(?<![a-z])(?:[km] ?)?wh?(?![a-z]))|(?:[kM]Wh?|Wh)(?![a-z])|KWH")
_GLUED = re.compile(r"UTC|GMT|(?i:(?:start|end|beginn?|eind|slutt?)(?=time|dat[eou]|zeit|uhrzeit|tijd|tid))")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORD = re.compile(r"[^\W\d_]+|\d+|[€$£¢¥%]")


def ascii_like(text: str) -> str:
    """Full-width signs, no-break spaces and typographic dashes as their plain forms."""
    if text.isascii():
        return text
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text)).replace("\u200b", "")


def folded(text: str) -> str:
    return " ".join(ascii_like(text).casefold().split())


def words(text: str) -> list[str]:
    """The words of a header such as `kWhDelivered`, `UTCStart` or `price_eur_mwh`, in lower case."""
    text = re.sub(r"(?<![A-Za-z])([kM]W)(?:atts?|(h)[se])(?![a-z])", r"\1\2", ascii_like(text))
    text = re.sub(r"(?<=[a-z]{2})(?=Kilo|Mega|Watt)", " ", text)
    text = _WATT_HOURS.sub(lambda unit: f" {''.join(unit.groups(''))}wh ".lower(), text)
    text = re.sub(r"(?i)вт[ ·⋅*.]?(?:ч|год)\b", "втч", text)
    text = _UNIT_IN_NAME.sub(lambda unit: f" {unit[0].lower().replace(' ', '')} ", text)
    return _WORD.findall(_CAMEL.sub(" ", _GLUED.sub(r" \g<0> ", text)).casefold())


def vocabulary(text: str) -> frozenset[str]:
    """The words to look for, written with blanks between them."""
    return frozenset(text.casefold().split())


START_WORDS = vocabulary(
    "start starts starting begin beginning from von ab beginn anfang punkt "
    "ladebeginn ladestart début debut inicio início desde inizio dalle van vanaf fra "
    "från alku alkuaika alkaa od początek začátek"
)
END_WORDS = vocabulary(
    "end ending ends to until till stop he bis ende punkt ladeende fin hasta fim até "
    "fine tot eind einde til slut slutt loppu loppuaika päättyy koniec konec"
)
DATE_WORDS = vocabulary("date datum dato data fecha päivä päivämäärä")


def mentions(text: str, wanted: frozenset[str]) -> bool:
    return not wanted.isdisjoint(words(text))


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= _LONGEST_QUOTE else f'"{text[:_LONGEST_QUOTE]}..."'


def because(place: str) -> str:
    """To follow what was understood."""
    return f" (from {place})" if place else " (assumed)"


def option(flag: str, name: str, value: str = "") -> str:
    """As it is typed in a shell, such as `--column "base-load=Active energy"`."""
    text = name.replace(" ", "-") + (f"={value[:_LONGEST_OPTION]}" if value else "")
    if re.fullmatch(r"[\w=/.:+%-]+", text):
        return f"--{flag} {text}"
    return f"--{flag} '{text}'" if re.search(r'[$"`!]', text) else f'--{flag} "{text}"'

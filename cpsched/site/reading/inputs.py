"""All files and options of a description, read and checked. The plan's span is not known yet."""

from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from pathlib import PurePath

from cpsched.errors import InstanceError
from cpsched.site.clock import zone_named
from cpsched.site.description import Amounts, Description
from cpsched.site.reading import moments, options
from cpsched.site.reading.earlier import EarlierPlan, read_earlier
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.loads import LoadTable, read_loads
from cpsched.site.reading.meters import ROLES, Meter, read_meter
from cpsched.site.reading.moments import Moment, day_at
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.storage import Storage, read_storage
from cpsched.site.reading.tariff import DemandCharge, Tariff, read_tariff
from cpsched.site.reading.words import quoted
from cpsched.support.lists import listed
from cpsched.support.text import count, percent


@dataclass(frozen=True)
class Inputs:
    description: Description
    name: str
    zone: tzinfo
    step: int
    day: date
    now: Moment | None
    begin: Moment | None
    until: Moment | int | None
    """A number is seconds from now."""
    table: LoadTable
    meters: dict[str, Meter]
    """By role, with the series of the storage among them."""
    tariff: Tariff
    circuits: dict[str, tuple[str, float]]
    group_sizes: dict[str, int]
    storage: list[Storage]
    earlier: EarlierPlan | None
    currency: str | None
    understood: list[str]


def read_inputs(given: Description) -> Inputs:
    """Raises InstanceError."""
    zone, order, step = zone_named(given.timezone), moments.order_of(given.dates), options.step_of(given.step)
    circuits = options.circuits_of(given.circuits)
    storage = read_storage(given, circuits)
    sources, hints = _sources(given, storage)

    def moment(value: object, option: str) -> Moment | None:
        return None if value is None else moments.moment_of(value, option, zone, order)

    earlier = None if given.start_from is None else read_earlier(given.start_from)
    now, begin = moment(given.now, "--now"), moment(given.begin, "--from")
    ahead = moments.length_ahead(given.until)
    day = moments.day_of(given.day, zone, order) if given.day else _usual_day(earlier, now, begin, zone)
    calendar = Calendar(zone, day, order)
    table = _table(given, calendar, hints[options.LOADS], earlier, has_storage=bool(storage))
    _check_rows(table, circuits, step)
    meters = {role: read_meter(source, role, calendar, hints.get(role)) for role, source in sources.items()}
    tariff, tariff_notes, currencies = _tariff(given)
    currencies = {meter.currency: meter.source for meter in meters.values()} | currencies
    currencies |= {currency: each.name for each in storage for currency in each.currencies}
    limits = listed([f"{name} {kw:g} kW" for name, kw in circuits.values()])
    notes = [table.note, *(meter.note for meter in meters.values()), *tariff_notes]
    notes += [each.note for each in storage]
    return Inputs(
        description=given,
        name=_name(table.source),
        zone=zone,
        step=step,
        day=day if given.day or earlier or now else _day_of_rows(table, day),
        now=now,
        begin=begin,
        until=moment(given.until, "--until") if ahead is None else ahead,
        table=table,
        meters=meters,
        tariff=tariff,
        circuits=circuits,
        group_sizes=options.group_sizes_of(given.groups),
        storage=storage,
        earlier=earlier,
        currency=_one_currency(currencies),
        understood=[note for note in [*notes, limits and f"Circuits: {limits}"] if note],
    )


def _name(source: str) -> str:
    """A site is called after its table, or after its folder where that is just `loads.csv`."""
    path = PurePath(source)
    return path.parent.name if path.stem == "loads" and path.parent.name.strip(".") else path.stem


def read_each(given: Description) -> dict[str, str | InstanceError]:
    """By option, what was understood from it or why it is refused, so that one bad file hides no other.

    This is for a site without a past. Raises InstanceError for an option that all files depend on.
    """
    zone, order = zone_named(given.timezone), moments.order_of(given.dates)
    begin = None if given.begin is None else moments.moment_of(given.begin, "--from", zone, order)
    day = moments.day_of(given.day, zone, order) if given.day else _usual_day(None, None, begin, zone)
    calendar, storage = Calendar(zone, day, order), read_storage(given, options.circuits_of(given.circuits))
    sources, hints = _sources(given, storage)

    def outcome(role: str) -> str | InstanceError:
        try:
            if role == "tariff":
                return _tariff(replace(given, demand_charge=None))[1][0]
            if role == options.LOADS:
                return _table(given, calendar, hints[role], None, has_storage=bool(storage)).note
            return read_meter(sources[role], role, calendar, hints.get(role)).note
        except InstanceError as refusal:
            return refusal

    roles = {role.replace(" ", "_"): role for role in (options.LOADS, *ROLES, "tariff")}
    return {key: outcome(role) for key, role in roles.items() if getattr(given, key) is not None}


def _sources(given: Description, storage: list[Storage]) -> tuple[dict[str, Amounts], dict[str, Hints]]:
    """By role, the series and what the user says about each file."""
    sources = {
        role: source for role in ROLES if (source := getattr(given, role.replace(" ", "_"))) is not None
    }
    powers = {each.role(key): source for each in storage for key, source in each.powers.items()}
    if clash := sorted(powers.keys() & ROLES.keys()):
        raise InstanceError(f'"{clash[0]}" would name two series; rename the storage', "storage")
    sources |= {role: source for role, source in powers.items() if not isinstance(source, float)}
    return sources, options.hints_of(
        given, [role for role in sources if not options.is_number(sources[role])]
    )


def _day_of_rows(table: LoadTable, day: date) -> date:
    """A table with dates may have nothing to do with tomorrow. Times that come later follow its first day."""
    if not table.loads or not all(load.dated for load in table.loads):
        return day
    first = day_at(min(load.release for load in table.loads), table.zone)
    return day if first <= day <= day_at(max(load.deadline for load in table.loads), table.zone) else first


def _usual_day(earlier: EarlierPlan | None, now: Moment | None, begin: Moment | None, zone: tzinfo) -> date:
    today = day_at(moments.clock(), zone)
    if earlier and earlier.day:
        # A plan that rolls on takes its day along. The night before `--from` may still be under way.
        return max(earlier.day, begin.day - timedelta(1)) if begin and begin.day else earlier.day
    return (begin and begin.day) or (now and (now.day or today)) or today + timedelta(1)


def _table(
    given: Description, calendar: Calendar, hints: Hints, earlier: EarlierPlan | None, *, has_storage: bool
) -> LoadTable:
    if given.loads is None:
        if not has_storage:
            raise InstanceError("there are no loads and no storage to plan; name a table of loads")
        return LoadTable("the site", [], "", [], calendar.zone)
    has_now = given.now is not None or (earlier is not None and earlier.now is not None)
    # A column that earlier releases carried along is read only where an option asks for it.
    wanted = {
        "circuit": given.circuits,
        "repeat": given.until is not None,
        "delivered": has_now,
        "started": has_now,
        "priority": given.best_effort,
        "empty": has_storage or earlier,
    }
    power = None if given.power is None else options.number_of(given.power, "--power", "power")[0]
    names = [each.load.name for each in earlier.loads] if earlier else []
    return read_loads(
        given.loads, calendar, hints, power, [field for field, on in wanted.items() if on], names
    )


def _check_rows(table: LoadTable, circuits: dict[str, tuple[str, float]], step: int) -> None:
    """Against the options, which the reader of the table does not know."""
    for load in table.loads:
        if load.min_power is not None and (load.min_run or 0) > step:
            problem = "has a min power, and so may pause in any step; clear that or its min run"
            raise table.refusal(load, problem)
        for name in load.circuits:
            if options.key_of(name) not in circuits:
                known = listed([quoted(name) for name, _ in circuits.values()])
                problem = f"is on the circuit {quoted(name)}, but the circuits are {known}"
                advice = f'correct it, or add --circuit "{name}=KW" or --column circuit=none'
                raise table.refusal(load, f"{problem}; {advice}")


def _tariff(given: Description) -> tuple[Tariff, list[str], dict[str | None, str]]:
    """The tariff with the charge of the option added, the lines about it, and who names which currency."""
    tariff = Tariff() if given.tariff is None else read_tariff(given.tariff)
    notes, currencies = [], {tariff.currency: tariff.source}
    if given.tariff is not None:
        entries = [count(len(tariff.energy), "energy price"), count(len(tariff.demand), "demand charge")]
        entries += [count(len(tariff.export), "export price")] * bool(tariff.export)
        entries += [f"VAT of {percent(tariff.vat)}"] * bool(tariff.vat)
        notes.append(f"Tariff: {', '.join(entries)} of {tariff.source}")
    if given.demand_charge is not None:
        price, unit = options.number_of(given.demand_charge, "--demand-charge", "price")
        if not unit.name.endswith("/kWh") or "wh" in str(given.demand_charge).lower():
            problem = f'"{given.demand_charge}" must be a plain price, which is per kW'
            raise InstanceError(problem, "--demand-charge")
        currencies[unit.currency] = "--demand-charge"
        notes.append(f"Demand charge: {price:g} per kW of each month's highest step")
        tariff = replace(tariff, demand=(*tariff.demand, DemandCharge(price)))
    return tariff, notes, currencies


def _one_currency(currencies: dict[str | None, str]) -> str | None:
    named = {currency: source for currency, source in currencies.items() if currency}
    if "$" in named and any(currency.endswith("D") or currency == "MXN" for currency in named):
        del named["$"]
    if len(named) > 1:
        sources = listed([f"{source} is in {currency}" for currency, source in named.items()])
        raise InstanceError(f"{sources}; convert to one currency")
    return next(("USD" if currency == "$" else currency for currency in named), None)

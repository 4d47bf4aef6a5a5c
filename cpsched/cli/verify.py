"""Judge a schedule: its cost, the rules it breaks, and whether its file's claims are true."""

import argparse

from cpsched.cli.common import Exit, UsageError, number, plain, warn, warn_or_refuse
from cpsched.errors import shortened


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="an instance file, or - for standard input")
    parser.add_argument("result", metavar="RESULT", help="a result file or a TCPSPSuite solution file, or -")
    parser.add_argument("--strict", action="store_true", help="treat every warning as an error")


def run(args: argparse.Namespace) -> int:
    from cpsched.formats import load_instance
    from cpsched.formats.results import load_claims

    if args.instance == args.result == "-":
        raise UsageError("only one of INSTANCE and RESULT can be standard input")
    instance = load_instance(args.instance, strict=args.strict, on_warning=warn)
    claims = load_claims(args.result)
    claims.require_schedule()
    warn_or_refuse(claims.mismatch(instance), strict=args.strict)

    evaluation, faults = claims.judge(instance)
    if evaluation is None or faults:
        return _reject("invalid: the schedule breaks these rules", faults)
    if untruths := list(claims.untruths(instance, evaluation)):
        return _reject("invalid: the schedule keeps every rule, but its file makes false claims", untruths)
    print(f"valid: the schedule keeps every rule and costs {evaluation.cost:.12g}")
    for resource, cost in zip(instance.resources, evaluation.resources, strict=True):
        print(
            f"  {plain(resource.label)}: peak excess {number(cost.peak_excess)}; "
            f"investment cost {number(cost.investment_cost)}; overshoot cost {number(cost.overshoot_cost)}"
            + (f"; surplus income {number(cost.surplus_income)}" if resource.surplus_price else "")
        )
        for k, paid in enumerate(cost.peak_charges):
            print(
                f"    {plain(resource.charge_label(k))}: peak {number(paid.peak)}; cost {number(paid.cost)}"
            )
    own_costs = [
        f"{plain(store.label)}: wear cost {number(own.wear_cost)}; shortfall {number(own.shortfall)}; "
        f"shortfall cost {number(own.shortfall_cost)}; final value {number(own.final_value)}"
        for store, own in zip(instance.stores, evaluation.stores, strict=True)
        if own.wear_cost or own.shortfall or own.final_value
    ]
    for line in shortened(own_costs):
        print(f"  {line}")
    return Exit.OK


def _reject(verdict: str, faults: list[str]) -> int:
    print(verdict, *map(plain, shortened(faults)), sep="\n  ")
    return Exit.INFEASIBLE

"""The central DC cost of PGLib's typical cases, beside the one in its BASELINE.md. Needs the extra `cases`."""

import argparse
import re
import sys
from collections.abc import Iterator

import dispatch
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.formats.networks.public import public_case

TOLERANCE = 1e-4
"""PGLib prints five digits, which alone can be half of this."""

_TYPICAL_ROW = re.compile(r"^\| (pglib_opf_(?:(?!__)\w)+) \| (\d+) \| \d+ \| ([0-9.e+-]+) \|", re.MULTILINE)


def baseline(max_buses: int) -> Iterator[tuple[str, int, float]]:
    """The name, buses and published DC cost of each typical case."""
    table = public_case("pglib_opf_case14_ieee").with_name("BASELINE.md").read_text(encoding="utf-8")
    for name, buses, cost in _TYPICAL_ROW.findall(table):
        if int(buses) <= max_buses:
            yield name, int(buses), float(cost)


def central_plan(name: str) -> dispatch.Plan:
    options = ImportOptions(flow_model="dc", dc_model="powermodels")
    network = import_network(public_case(name).read_bytes(), options).network
    return dispatch.plan(network, options=dispatch.Options(method="central"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-buses", type=int, default=3000)
    gaps = []
    print(f"{'case':32}{'buses':>7}{'PGLib':>14}{'Tieline':>16}{'gap':>10}  status")
    for name, buses, published in baseline(parser.parse_args().max_buses):
        plan = central_plan(name)
        cost = float("nan") if plan.cost is None else plan.cost
        gaps.append(abs(cost / published - 1))
        print(f"{name:32}{buses:7}{published:14.5g}{cost:16.8g}{gaps[-1]:10.4%}  {plan.status}", flush=True)
    within = sum(gap <= TOLERANCE for gap in gaps)
    print(f"{within} of {len(gaps)} within {TOLERANCE:.2%}")
    return int(within < len(gaps))


if __name__ == "__main__":
    sys.exit(main())

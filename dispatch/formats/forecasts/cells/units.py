"""Units, as headers and cells spell them."""

# ruff: noqa: RUF001

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from dispatch.formats.forecasts.cells.words import PRICE

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}


@dataclass(frozen=True)
class Unit:
    """Describes a unit. Of its kinds, `plain` is a pure number, `other` cannot be converted, `clash` is a conflict."""

    text: str
    kind: Literal["power", "energy", "price", "percent", "plain", "other", "clash"]
    watts: float | None = None
    """Its size in W or Wh, any factor beside it apart; for a price, that of the energy it is per, if it says."""
    hours: float | None = None
    """The time that an energy is per, where it says so itself."""
    money: float = 1.0
    """The factor to whole currency: a hundredth, for a price in cents."""
    currency: str = ""
    doubt: str = ""
    """Why the text might mean another unit."""
    reactive: bool = False


_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "m": 1e6, "м": 1e6, "mega": 1e6, "g": 1e9, "г": 1e9, "giga": 1e9}
_MANY = {"": 1.0, "千": 1e3, "万": 1e4}
_CHINESE = {"千瓦时": "kWh", "千瓦": "kW", "兆瓦时": "MWh", "兆瓦": "MW"}
_CODES = (
    "eur|usd|gbp|chf|aud|cad|nzd|sek|nok|dkk|pln|czk|huf|ron|bgn|try|uah|rub|jpy|cny|rmb|krw|inr|brl|mxn|clp|zar|sgd"
    "|rsd|bam|mkd|mdl|hrk"
)
_CENTS = r"(?:euro?|€|us)?[ -]?(?:cents?|cts?)\.?|c€|¢|pence|[öø]re|ore|rp\.?|rappen|snt|gr"
_MONEY = rf"{_CODES}|euros?|dollars?|[a-z]{{0,2}}\$|[€£¥₹₩₽₺円元원]|kr\.?|zł|kč|ft|rs\.?|руб\.?"
_SYMBOLS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "₹": "INR", "ZŁ": "PLN", "KČ": "CZK", "円": "JPY"}
_LETTER = "a-zà-ÿа-я"
_ELECTRIC = re.compile(
    rf"(?<![{_LETTER}])(?:(?:(?P<cents>{_CENTS}|[cp](?=/| per))|(?P<money>{_MONEY}))[ _]?(?:/|per|pro|je|par)?[ _]?)?"
    r"(?P<many>[万千]?)(?P<prefix>kilo|mega|giga|[kmgкмг]?)(?P<base>watts?|w|вт|var|va)"
    r"(?P<hour>[-_ ·.*⋅]?(?:hours?|hrs?|h|ч)|stunden?)?(?:el?|ac|dc|med)?"
    rf"(?: ?(?:/|per ) ?(?P<per>\d*[ -]?[{_LETTER}]+\^?\d?))?(?![{_LETTER}\d])",
    re.IGNORECASE,
)
_CURRENCY = re.compile(rf"(?P<cents>{_CENTS})|(?P<money>{_MONEY})", re.IGNORECASE)
_OTHER = re.compile(
    r"°.?|deg ?[cf]?|k?[va]|amps?|amperes?|volts?|hz|h?pa|mm|cm|m/s|km/h|mph|[kmg]?wp|twh?|[kmg]j|btu|therms?|m3|hp"
    r"|.*[/\d ][kmg]?wh?p?|.*w.*/m.*",
    re.IGNORECASE,
)
_PER = re.compile(r"(\d*)[ -]?(min|minutes?|h|hr|hour|d|day)")
_PER_ENERGY = re.compile(
    r"(?:(?<![a-z])(?:per|pro|par|por|je|pr\.|spot ?\(?)|(?-i:Per)|(?:cost|rate|tarif+|kosten|fee) ?/)[ _]?$",
    re.IGNORECASE,
)
_PER_ANY_MONEY = re.compile(r"([^\W\d]{1,4}\.?) ?/ ?([kM]Wh)")
_FACTOR_BEFORE = re.compile(
    r"(?:thousands?|millions?|tsd\.?|mio\.?|tausend|\b'?000s?|x ?10+)(?: of)? ?$", re.IGNORECASE
)
_FACTOR_AFTER = re.compile(r"[*x×] ?[01][\d.]*$")
_BRACKETS = re.compile(r"[(\[{【]([^()\[\]{}【】]*)[)\]}】]")
_GLUED = re.compile(
    r"(?<=[a-z]{2})(?=kW|[KMG][Ww]h?(?![a-z])|Wh\b|Watts?\b|(?:EUR|USD|GBP|Eur|Usd)(?![a-z]))"
    r"|(?i:(?<=[a-z]{2})(?=[km]wh$)|(?<=[a-z]{4})(?<!bh)(?=[km]w$)|(?:(?<=^en)|(?<=energy))(?=wh$))"
)
"""Finds where a unit is joined to a name, as in `loadMW` or `USAGEKWH`. A BHKW is a German CHP plant."""


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that is the whole of `text`, with or without brackets."""
    text = _normal(text).strip("()[]{} ").removeprefix("in ")
    if len(text) > 40:
        return None
    if match := _ELECTRIC.fullmatch(text):
        return _electric(match)
    if match := _CURRENCY.fullmatch(text):
        return _price(match, None)
    if text.lower() in ("%", "percent"):
        return Unit(text, "percent")
    if text.lower() in ("-", "pu", "p.u.", "p.u", "per unit", "kw/kwp"):
        return Unit(text, "plain")
    return Unit(text, "other") if _OTHER.fullmatch(text) and not re.search(r"^[\d.,]+ .* ", text) else None


def find_unit(header: str) -> tuple[Unit | None, str]:
    """Return the unit that a header names, and the header without it."""
    text = _GLUED.sub("_", _normal(header[:300]))
    unit, span = _in_brackets(text) or _in_words(text) or (None, (0, 0))
    if unit is None:
        return None, header
    before = re.sub(r"(?:[\s_,/:-]+(?:in|en|per|pro))?[\s_,/:-]*$", "", text[: span[0]], flags=re.IGNORECASE)
    name = " ".join(f"{before}{text[span[1] :]}".split()).strip("_ ").replace("( ", "(").replace("()", "").strip()
    if unit.kind == "energy" and (PRICE.found(name) or _PER_ENERGY.search(text[: span[0]])):
        unit = replace(unit, kind="price")
    return unit, name


def _normal(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    for word, symbol in _CHINESE.items():
        text = text.replace(word, symbol)
    return text


def _in_brackets(text: str) -> tuple[Unit, tuple[int, int]] | None:
    found = [(unit, match.span()) for match in _BRACKETS.finditer(text) if (unit := parse_unit(match[1]))]
    if not found:
        return None
    unit, span = max(reversed(found), key=lambda pair: pair[0].watts is not None)
    if unit.watts is None and (bare := _in_words(text[: span[0]] + " " * (span[1] - span[0]) + text[span[1] :])):
        if unit.kind == "price" and bare[0].kind == "energy":  # "Price per kWh (ct)"
            return replace(unit, watts=bare[0].watts), (
                min(span[0], bare[1][0]),
                max(span[1], bare[1][1]),
            )
        if bare[0].watts is not None:
            return bare
    if unit.kind == "other" and (rare := _PER_ANY_MONEY.fullmatch(unit.text)) and PRICE.found(text):
        is_code = len(rare[1]) == 3 and rare[1].isupper()
        doubt = "" if is_code else f"{rare[1]} is taken to be the currency itself, not a hundredth of it"
        unit = replace(unit, kind="price", watts=WATTS[rare[2][:2]], doubt=doubt)
    return unit, span


def _in_words(text: str) -> tuple[Unit, tuple[int, int]] | None:
    for match in reversed(list(_ELECTRIC.finditer(text))):
        before, after = text[: match.start()], text[match.end() :].strip(" )]")
        unit = _electric(match)
        if re.search(r"(?:^|[\s_(])[\d.,]+$", before):  # a rating, as in "PV 10kW"
            continue
        if not (match["prefix"] or match["hour"] or match["per"] or match["base"].lower().startswith("watt")):
            if after or match["base"].lower() not in ("w", "вт"):
                continue
            if before and not re.search(r"(?:[_/,] ?| in )$", before):
                unit = replace(unit, doubt="a lone W is taken to mean watts")
        elif re.search(r"(?:^|[\s(])[\d.,]+ $", before):
            unit = replace(unit, doubt=f"{unit.text} after a number is taken for the unit, not for a rating")
        if re.search(r"(?:co2\w*|\bk?g)[ _]?(?:/|per)[ _]?$", before, re.IGNORECASE):
            unit = Unit(unit.text, "other")
        elif (factor := _FACTOR_BEFORE.search(before)) or _FACTOR_AFTER.match(after):
            unit = Unit(f"{factor[0]}{unit.text}" if factor else f"{unit.text} {after}", "other", unit.watts)
        return unit, match.span()
    if last := re.search(rf"(?<=[ _])(?:{_CODES}|[€$£%]|cents?|ct|pu)$", text, re.IGNORECASE):
        return (named, last.span()) if (named := parse_unit(last[0])) else None
    return None


def _electric(match: re.Match[str]) -> Unit:
    return replace(_sized(match), reactive=match["base"].lower() == "var")


def _sized(match: re.Match[str]) -> Unit:
    text, per = match[0], (match["per"] or "").lower()
    watts = _PREFIXES[match["prefix"].casefold()] * _MANY[match["many"]]
    if match["cents"] or match["money"]:
        return _price(match, watts) if match["hour"] and not per else Unit(text, "other")
    doubt = ""
    if match["prefix"] == "m" and match["base"] == "W":
        doubt = f"{text} is taken to mean megawatts, not milliwatts"
    elif match["base"].lower() == "va":
        doubt = f"{text} is apparent power, and is taken for active power"
    if not match["hour"]:
        return Unit(text, "other") if per else Unit(text, "power", watts, doubt=doubt)
    if period := _PER.fullmatch(per):
        hours = (int(period[1] or 1) or 1) * {"m": 1 / 60, "h": 1.0, "d": 24.0}[period[2][0]]
        return Unit(text, "energy", watts, hours, doubt=doubt)
    if per in ("", "interval", "period", "step", "hh", "qh", "intervall", "viertelstunde"):
        return Unit(text, "energy", watts, doubt=doubt)
    return Unit(text, "other")


def _price(match: re.Match[str], watts: float | None) -> Unit:
    money = (match["money"] or "").upper()
    currency = _SYMBOLS.get(money, money if re.fullmatch(_CODES, money.lower()) else "$" * money.endswith("$"))
    return Unit(match[0], "price", watts, money=0.01 if match["cents"] else 1.0, currency=currency)

"""The words that headers and cells use, in the languages that exports commonly come in."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache


def fold(text: str) -> str:
    """Text without its case, accents or typographic forms."""
    if text.isascii():
        return text.lower()
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold()


def name_key(text: str) -> str:
    """Return the key that spellings of one name share. `pv 1.1` stays apart from `pv11`, and `A+` from `A-`."""
    text = re.sub(r"(?<=\d)[\s_.-]+(?=\d)", "\0", fold(text).replace("\u2019", "'").replace("\u2013", "-"))
    return re.sub(r"[\s_]+|[.-](?=[\s_]*\w)", "", text)


def words_of(text: str) -> tuple[str, ...]:
    """Return the words of a header, whether parted by spaces, marks or capitals."""
    return _words_of(text[:200])


@lru_cache(maxsize=4096)
def _words_of(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


class Words:
    """Words of one meaning. Those in `within` count inside a longer word too."""

    def __init__(self, whole: str, within: str = "") -> None:
        self.within = tuple(fold(within).split())
        self.whole = frozenset((*fold(whole).split(), *self.within))

    def found(self, text: str) -> bool:
        """Return whether the text has one of the words."""
        return any(word in self.whole or any(part in word for part in self.within) for word in words_of(text))

    def make_up(self, text: str) -> bool:
        """Whether the text is one of the words, with nothing beside it but qualifiers: not `Block 2` or `Day ahead`."""
        text = re.sub(r"[(\[][^(\[\])]*[\])]", "", text[:200])
        rest = [word for word in words_of(text) if word not in QUALIFIERS.whole]
        return bool(rest) and all(word in self.whole for word in rest) and not re.search(r"\d", text)


START = Words("anfang début inicio início inizio alku", "start begin 开始 起始 開始 시작 начал")
END = Words(
    "end ends ending ended he ende fin final fim fine eind einde slut slutt loppu koniec",
    "endtime enddat endzeit eindtijd sluttid hourend periodend intervalend 结束 終了 종료 конец оконч",
)
FROM = Words("from von ab desde van fra från od с")
UNTIL = Words("to until till til bis hasta até tot do по")
TIME = Words(
    "t ts dt ds at when utc gmt unix index mtu period interval hour hours hhmm day start end from to von bis data "
    "dia día jour tag dag doba tid tijd aika klo czas čas saat hora ora heure heures",
    "time date stamp epoch datum zeit fecha horodat tijdstip tarih дата время "
    "时间 日期 時間 日時 日付 時刻 年月日 시간 일시 날짜",
)
ISSUED = Words(
    "issue issued run runtime made version revision origin reference asof vintage init posted fetched lastchanged",
    "publish publicat creat updat modif generated retriev evaluat export download erstell aktualis issuance calculated",
)
COUNT = Words("counter index meterstand lifetime", "cumul kumul zählerstand mätarställning målerstand")
"""What a meter's running count is called."""
SO_FAR = Words("today daily day heute", "tagesertrag")
"""What a count that starts again each day is called."""
YEAR = Words("year yr yyyy jahr année an año ano anno jaar år vuosi rok год 年 년")
MONTH = Words("month mo mon mm monat mois mes mês mese maand månad måned kuukausi miesiąc месяц 月 월")
DAY = Words("day dy dd tag jour día dia giorno dag päivä dzień день 日 일")
HOUR = Words(
    "hour hours hr h hh he hourending stunde std heure heures hora horas ora uur timme tunti godzina godz hodina "
    "saat час 時 时 小时 시"
)
CLOCK = Words("time hhmm uhrzeit zeit tid tijd klo kl klokkeslett kellonaika aika czas čas время 時刻 时间 시간")
MINUTE = Words("minute minutes min mi minuto minuut minut минута 分 분")
PERIOD = Words(
    "period periode période periodo período perioda sp settlementperiod interval intervall intervalo intervallo slot "
    "block quarter qh viertelstunde kwartier ptu pte isp mtu halfhour step timestep 時刻コード コマ 时段"
)
QUALIFIERS = Words(
    "settlement delivery trading trade market operating opr local utc of the de del du la no nr num number id code "
    "index half ending end beginning start"
)
ZONE = Words("tz offset fuseau", "timezone zeitzone tijdzone tidszon utcoffset")
UNIT = Words("unit units uom einheit unité unidad unidade unità eenheid enhet enhed yksikkö jednostka 単位 单位 단위")
SERIES = Words("series serie variable entity sensor metric parameter measurement name asset signal channel field")
IDENTIFIER = Words(
    "id number nr ptid ean mpan mprn nmi cups code bus node meter customer site station zone area feeder asset"
)
VALUE = Words("value values val v y state reading amount quantity data wert valeur valor valore waarde verdi värde")
POWER = Words("power energy leistung energie puissance potencia potenza vermogen effekt")
TOTAL = Words(
    "total totals totale totaal totalt subtotal sum summe suma soma somme summa gesamt razem celkem yhteensä mean "
    "average avg mittelwert durchschnitt moyenne media gemiddelde min minimum max maximum peak count итого всего",
    "合计 总计 合計 平均 합계",
)
QUALITY = Words("status flag state", "qualit kwaliteit kvalitet calidad validit")
BAD = Words("bad invalid error fault faulty failed missing suspect questionable ungültig fehler fehlerhaft gestört")
DURATION = Words("duration length resolution dauer durée duración duur")
TYPES = Words("string text number numeric integer int float double decimal")
"""What a row of the columns' types holds."""
PRICE = Words("lmp lbmp rrp pris hinta cena цена", "price preis prix precio preço prezzo prijs 价格 电价 価格")
MULTIPLIER = Words("mult scalefactor scalingfactor", "multipl wandlerfaktor skalierung zählerkonstante vermenigvuldig")
FACTOR = Words("factor faktor facteur fattore fator scale scaling scaler scalar exponent 倍率 乗率")
RATIOS = frozenset(("ctratio", "ptratio", "vtratio", "meterconstant", "meterfactor", "conversionfactor", "unitfactor"))
"""Other names of a multiplier, by `name_key`."""
DIRECTION = Words("direction dir flow energy power sign richtung energierichtung vorzeichen richting sens sentido")
INWARD = Words(
    "import imports imported imp in delivered consumption consumed forward charge charging buy purchase "
    "bezug verbrauch afname levering soutirage consommation consumo prelievo"
)
OUTWARD = Words(
    "export exports exported exp out received generation generated production reverse discharge discharging sell sale "
    "einspeisung erzeugung injectie teruglevering injection immissione"
)
REACTIVE = Words("reactive reactiva reattiva reativa", "blindleistung blindarbeit blindenergie 无功 無効")
NOT_POWER = Words(
    "voltage volts current amps amperes frequency temperature irradiance ghi spannung stromstärke frequenz temperatur"
)

MISSING = frozenset(
    fold(
        "|-|--|---|\u2013|\u2014|.|..|...|?|nan|-nan|na|n/a|n.a.|n.a|#n/a|#na|<na>|#nv|#n/d|#n/b|#н/д|nd|n/d|n.d.|n/e|"
        "n.v.|k.a.|null|\\n|nil|none|missing|no data|nodata|not available|unknown|unavailable|undefined"
    ).split("|")
)
"""Cells that say there is no value."""

_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari stycznia styczeń ocak tammikuuta января январь",
    "february februar février febrero febbraio fevereiro februari lutego luty şubat helmikuuta февраля февраль",
    "march märz maerz mrz mär mars marzo março maart mrt marts marca marzec mart maaliskuuta марта",
    "april avril abril aprile kwietnia kwiecień nisan huhtikuuta апреля апрель",
    "may mai mayo maggio maio mei maj maja mayıs toukokuuta мая май",
    "june juni juin junio giugno junho czerwca czerwiec haziran kesäkuuta июня июнь",
    "july juli juillet julio luglio julho lipca lipiec temmuz heinäkuuta июля июль",
    "august août agosto augustus augusti sierpnia sierpień ağustos elokuuta августа",
    "september septembre septiembre settembre setembro września wrzesień eylül syyskuuta сентября сентябрь",
    "october oktober octobre octubre ottobre outubro października ekim lokakuuta октября октябрь",
    "november novembre noviembre novembro listopada kasım marraskuuta ноября ноябрь",
    "december dezember décembre diciembre dicembre dezembro desember grudnia grudzień aralık joulukuuta декабря",
)
_WEEKDAYS = fold(
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes sábado domingo "
    "lunedì martedì mercoledì giovedì venerdì sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag "
    "zondag segunda terça quarta quinta sexta måndag tisdag tirsdag onsdag torsdag fredag lördag lørdag söndag søndag"
).split()


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a folded name or its abbreviation stands for: the English one, or else the only one."""
    names = [fold(names).split() for names in _MONTHS]
    english = [at for at, own in enumerate(names, 1) if own[0].startswith(word)]
    months = english or [at for at, own in enumerate(names, 1) if any(name.startswith(word) for name in own)]
    return months[0] if len(word) > 2 and len(months) == 1 else None


def is_period_name(header: str) -> bool:
    """Return whether a header is that of an hour or a period of the day."""
    return HOUR.make_up(header) or PERIOD.make_up(header)


def is_weekday(word: str) -> bool:
    """Return whether a folded word is a day of the week, or its abbreviation."""
    return len(word) > 1 and any(name.startswith(word) for name in _WEEKDAYS)

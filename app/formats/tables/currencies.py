"""The marks of currencies, in a cell or in a workbook's number format."""

import re

_COMMON_CODES = (
    "EUR USD GBP CHF JPY CNY PLN CZK HUF RON BGN DKK NOK SEK ISK CAD AUD NZD HKD SGD INR BRL MXN "
    "ZAR TRY RUB UAH KRW ILS AED SAR"
)
_OTHER_CODES = (
    "AFN ALL AMD ANG AOA ARS AWG AZN BAM BBD BDT BHD BIF BMD BND BOB BSD BTN BWP BYN BZD CDF CLP "
    "COP CRC CUP CVE DJF DOP DZD EGP ERN ETB FJD FKP GEL GHS GIP GMD GNF GTQ GYD HNL HRK HTG IDR "
    "IQD IRR JMD JOD KES KGS KHR KMF KPW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK "
    "MNT MOP MRU MUR MVR MWK MYR MZN NAD NGN NIO NPR OMR PAB PEN PGK PHP PKR PYG QAR RMB RSD RWF "
    "SBD SCR SDG SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TTD TWD TZS UGX UYU UZS VES "
    "VND VUV WST XAF XCD XOF XPF YER ZMW ZWG R RM TL"
)
"""Known only in capitals, since some are words."""
_SIGNS = {
    **dict.fromkeys(("€", "EURO", "EUROS"), "EUR"),
    **dict.fromkeys(("$", "US$"), "USD"),
    **dict.fromkeys(("ZŁ", "ZL"), "PLN"),
    **dict.fromkeys(("₹", "RS"), "INR"),
    **{"£": "GBP", "KČ": "CZK", "R": "ZAR", "RP": "IDR", "RM": "MYR", "KSH": "KES", "R$": "BRL"},
}
IN_THOUSANDTHS = {"BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"}

CURRENCY = (
    rf"(?:[A-Z]{{0,2}}\$|[£¤¥฿円元원\u20a0-\u20c0]|{'|'.join(_COMMON_CODES.split())}"
    rf"|(?-i:{'|'.join(_OTHER_CODES.split())})"
    r"|z[łl]|Kč|[DNS]?kr|Ft|S?Fr|lei|R[sp]|[KTU]Sh|F?CFA|S/|руб|грн|лв|euros?)\.?"
)
"""A pattern, to be matched in any case."""
_ALONE = re.compile(CURRENCY, re.IGNORECASE)


def currency_of(mark: str) -> str | None:
    """One name for the marks of one currency; None for any other text."""
    if not _ALONE.fullmatch(mark := mark.strip()):
        return None
    mark = mark.upper().rstrip(".")
    return _SIGNS.get(mark, mark)


def currency_of_format(code: str) -> str | None:
    """As in `[$€-407] #,##0.00`, `#,##0 "zł"` or `\\£#,##0`."""
    if tagged := re.search(r"\[\$([^\]-]+)", code):
        return currency_of(tagged[1]) or tagged[1][:10]
    literal = re.sub(r'\[[^\]]*\]|[_*].|["\\]', "", code.partition(";")[0])
    return next(filter(None, map(currency_of, re.split(r"[\s#0?,.()-]+", literal))), None)

"""What column headings mean, in the spellings and languages of common data vendors."""

import re
import unicodedata
from functools import lru_cache

# Within a role, earlier words are preferred: a table with both takes "close" before "last".
_WORDS = {
    "date": "date dates datetime timestamp tradedate tradingdate pricedate asof asofdate dlycaldt mthcaldt "
    "day week month year period yyyymm yyyymmdd dtyyyymmdd observationdate datadate caldt date1 trddt trdmnt "
    "traddt tradingday navdate windowstart opentime "
    "datum data fecha dato tarih дата 日付 年月日 日期 交易日期 날짜 일자",
    "time": "time uhrzeit zeit heure hora czas время 時刻 unix unixtime unixtimestamp epoch",
    # What one asset is, its ticker, and what names it when a table has neither.
    "id": "permno lpermno gvkey permaticker figi compositefigi permid fsymid isin isincode cusip hdrcusip "
    "ncusip cusip9 sedol wkn secid securityid assetid instrumentid conid dscode sid",
    "issue": "iid",
    "asset": "ticker tickers symbol symbols tic ric asset assets code tscode stockcode stkcd concode tsymbol "
    "tradingsymbol tckrsymb symbool symbole simbolo тикер コード 銘柄コード 代码 股票代码 证券代码 종목코드",
    "name": "id security instrument stock member members constituent constituents name names company fund "
    "comnam conm companyname securitynm 銘柄",
    "adjusted": "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice "
    "adjustedclosingprice adjprice adjustedprice adjustmentclose totalreturnindex totreturnindexgrossdvds "
    "totreturnindexnetdvds adjprcwd 調整後終値 終値調整値 修正後終値",
    "close": "close closelast closeprice closingprice closing prc dlyprc mthprc dlyclose prccd prccm clsprc "
    "mclsprc clspric pxlast last lastprice price prices nav settle "
    "schlusskurs schluss schlußkurs zuletzt kurs zamkniecie ostatnio cloture dernier cours cierre ultimo "
    "precio chiusura fechamento slot slotkoers закрытие цена 終値 基準価額 收盘 收盘价 收盤價 종가",
    "return": "return returns ret dlyret mthret trt1m dretwd mretwd totalreturn dailyreturn weeklyreturn "
    "monthlyreturn daytodaytotreturngrossdvds rendite rendement",
    "open": "open openprice pxopen openprc dlyopen prcod opnprc opnpric erster eroffn eroffnung "
    "eroffnungskurs otwarcie ouverture ouv apertura abertura открытие откр 始値 开盘 开盘价 시가",
    "high": "high highprice pxhigh dlyhigh prchd prchm hiprc hghpric hoch najwyzszy plushaut haut maximo "
    "maxima massimo максимум макс 高値 最高 最高价 고가",
    "low": "low lowprice pxlow dlylow prcld prclm loprc lwpric tief najnizszy plusbas bas minimo minima "
    "минимум мин 安値 最低 最低价 저가",
    "volume": "volume vol pxvolume dlyvol mthvol cshtrd cshtrm dnshrtrd ttltrdqnty tottrdqty ttltradgvol "
    "stucke volumen wolumen объем 出来高 成交量 거래량",
    "dividend": "dividend dividends dividendamount divcash exdividend cashdividend divamt divd dvpsxm div "
    "dividende dividenden",
    "gain": "capitalgains capitalgain capgains",
    "split": "split splits stocksplits stocksplit splitratio splitfactor splitcoefficient",
    # Cumulative factors: a close is divided by the first, and multiplied by the second.
    "split factor": "cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm",
    "payout factor": "trfd trfm",
    "delisting": "dlret delret delistingreturn",
    "currency": "currency ccy crncy curcdd curcdm currencycode wahrung devise moneda valuta",
    "other": "marketcap mktcap curmktcap shrout sharesoutstanding cshoc turnover transactions openinterest "
    "openint permco siccd sic naics cik exchcd hexcd shrcd dlstcd fyear",
    # Files of membership, and of one number per asset.
    "start": "start startdate from fromdate begin added dateadded joined entry entrydate since validfrom "
    "optin indate mbrstartdt von beginn",
    "end": "end enddate ending to todate thru through until removed dateremoved left exit exitdate validto "
    "optout outdate mbrenddt bis ende",
    "weight": "weight weights weighting portfolioweight percentofaccount ofaccount ofacct ofnetassets "
    "allocation gewicht gewichtung poids peso",
    "shares": "shares quantity qty sharesheld position units aantal anzahl stuck quantite cantidad",
    "lot": "lot lots lotsize boardlot",
}
VALUE_ROLES = ("adjusted", "close", "return")
PRICE_EVENTS = ("dividend", "gain", "split", "split factor", "payout factor")
FIELD_ROLES = (*VALUE_ROLES, "open", "high", "low", "volume", *PRICE_EVENTS, "delisting")
NAMING_ROLES = ("asset", "id", "name")

# What some headings tell beyond their role, in the spelling that `simplified` gives.
CRSP_HEADINGS = frozenset(
    {"permno", "lpermno", "prc", "dlyprc", "mthprc", "retx", "dlret", "dlyret", "mthret"}
)
AS_TRADED = frozenset({"prc", "dlyprc", "mthprc", "dlyclose", "prccd", "prccm", "clsprc", "mclsprc"})
IN_PERCENT = frozenset({"trtxm", "daytodaytotreturngrossdvds"})
WITH_DELISTINGS = frozenset({"dlyret", "mthret"})


@lru_cache(maxsize=2**16)  # the files of a folder repeat the same dates
def clean_name(text: str) -> str:
    """Remove what nobody sees or means in a name: stray spaces, invisible marks, Excel's ="0005" or '0005."""
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\u2060\ufeff\u00ad]", "", unicodedata.normalize("NFC", text))
    name = " ".join(text.split())
    if name.startswith("'") and name[1:].isdigit():
        return name[1:]
    return name[2:-1] if name.startswith('="') and name.endswith('"') else name


def simplified(heading: str) -> str:
    """Reduce a heading to lower-case letters, without accents, leading numbers or a unit in brackets."""
    bare = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\W*$", "", heading[:200])
    marked = re.sub(r"(?<=\D)\d", "x", bare)  # "Price 1" and "Price 2" are assets, not closes
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", marked).lower()))


_MEANINGS = {
    simplified(word): (role, rank)
    for role, words in _WORDS.items()
    for rank, word in enumerate(words.split())
}


@lru_cache(maxsize=4096)
def _meaning(heading: str) -> tuple[str | None, int]:
    word = simplified(heading)
    if word in ("close", "price") and re.search(r"[(\[]adj", heading, re.IGNORECASE):
        word = "adjusted"
    if word not in _MEANINGS and heading.count("/") == 1:  # "Symbol/ISIN"
        either = [_meaning(part) for part in heading.split("/")]
        if all(role in NAMING_ROLES for role, _ in either):
            return "asset", len(_MEANINGS)
    return _MEANINGS.get(word, (None, 0))


def role_of(heading: str) -> str | None:
    """Give the role that a heading names, if any."""
    return _meaning(heading)[0]


def may_be_ticker(heading: str) -> bool:
    """Tell a heading such as LOW or RET, which is no proof of its role."""
    return re.fullmatch("[A-Z]{1,4}", heading) is not None


def find_roles(headings: dict[int, str]) -> dict[str, int]:
    """Map each role to the column whose heading names it best."""
    known = sorted((_meaning(heading)[1], column) for column, heading in headings.items() if role_of(heading))
    return {str(role_of(headings[column])): column for _, column in reversed(known)}

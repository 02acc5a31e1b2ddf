"""Text that gives away what a row is: a total, units, a rule, or a mistyped number."""

import re

SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?"
    r"|max(?:imum)?|std|stdev|count|end|eof)\W*",
    re.I,
)
UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/%°µ²³]\S*|[nuµmck]?(?:s|m|g|V|A|W|Hz|Pa|N|J|L|l)|[KCFh]|hPa|dBm?|kWh|pp[mb]"
    r"|(?i:sec(?:onds?)?|min|minutes|hours|days|years|volts?|amps?|deg ?\w*|celsius|kelvin|units?"
    r"|met(?:er|re)s?|counts|percent|a\.u\.|utc|usd|eur|bar|psi|rpm|bpm|yyyy\S*|hh:mm\S*|ts|rn"
    r"|mmhg|[kmg]?ohms?|[kmg](?:hz|pa|w)|lux|ft|nu|adu|cps|[uµm]s|m?mol|mbar|m?ah|k?cal|ntu|psu)"
    r"|\d+[sdn]"  # the field widths of an RDB file
)
TITLE = re.compile(r"([<>*=~+-])\1\1.*|\[[^\]]*\]|\S+: .*|begin\b.*", re.I)
"""A banner or a setting, which may have a word for each column by chance."""
DATA_FOLLOW = re.compile(rb"(?im)^(?:X_Value[\t,]|\W*begin [\w ]*data\W*$|\[data\]\s*$)")
"""The line with which LabVIEW and spectrometers end their settings."""
RULE = re.compile(r"[-=_:+~`* ]*")
MANGLED = re.compile(r"[^\w\[]*\d[\W\d]*|[-+]?\d*[.,]\d+ ?\w{1,2}|#[A-Z/0]+[!?]")
QUANTITY = re.compile(
    r"([-+−]?[.,]?\d[\d.,]*+(?:[eE][-+]?\d+)?+)(\s?(?:[^\W\d]|[%‰°$€£])[^\s,;]{0,9})"
)
DECIMAL_IN_TEXT = re.compile(r"(?<![\w.])\d+[.,]\d+(?![.\d])")

"""Whether what an example printed is what the manual or a docstring shows.

Spaces are free, `...` stands for anything, and a number may be off by one in its last digit shown.
"""

import re
from decimal import Decimal

NUMBER = r"[-+]?(?:\d+(?:\.(?!\.)\d*)?)(?:[eE][-+]?\d+)?"
TOKEN = re.compile(rf"\.\.\.|{NUMBER}|[^\W\d]+|-+|=+|\S")


def tokens(text):
    text = re.sub(r"np\.(?:float|int|complex)\d+\(([^)]*)\)|np\.(True|False)_", r"\1\2", text)
    # The rules under a table's headings are as wide as its numbers happen to be.
    return [word[0] if word[0] == word[-1] in "-=" else word for word in TOKEN.findall(text)]


def same(shown, printed):
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    if shown.endswith("."):  # NumPy's way of saying that eight zeros follow
        allowed = Decimal("1e-8")
    elif shown.lstrip("+-").isdigit():
        allowed = Decimal("0.5")
    else:
        allowed = Decimal(1).scaleb(Decimal(shown).as_tuple().exponent)
    return abs(Decimal(shown) - Decimal(printed)) <= allowed


def matches(shown, printed):
    printed = tokens(printed)
    places = {0}  # how much of what was printed may have been matched so far
    for word in tokens(shown):
        if word == "...":
            places = set(range(min(places, default=len(printed) + 1), len(printed) + 1))
        else:
            places = {i + 1 for i in places if i < len(printed) and same(word, printed[i])}
    return len(printed) in places

"""The notations of one number, and of one line of them. All text is in lower case."""

import csv
import re
from functools import lru_cache

_SIZE = r"(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][+-]?\d++)?|nan|inf)"  # possessive, or a long bad cell takes minutes
_SIGNS = r"[+-] *[+-]|[+-]?"
_NUMBER = re.compile(
    rf"([+-]?{_SIZE})|(?:([+-]?{_SIZE}) *(?=[+-]))?({_SIGNS}) *(?:({_SIZE})? ?\*? ?(?:im|[ij])|[ij]\*?({_SIZE}))",
    re.ASCII,
)
_IMAGINARY = r"(?:[\d.,]*(?:[ed][+-]?\d+)?\*?(?:im|[ij])\b|[ij]\*?[\d.])"
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) *([+-]) +(?=[+-]?{_IMAGINARY})|(?<=[\d.]) +([+-])(?=[+-]{_IMAGINARY})")
_PAIR = re.compile(rf"\( *([+-]?{_SIZE}) *, *([+-]?{_SIZE}) *\)")
_NO_WORDS = {"i", "j", "na", "n/a", "#n/a", "null", "none"}
# A spreadsheet's errors, in its many languages. Most end in a mark, and these are the names of those that do not.
_UNMARKED = "n/a|nv|n/d|n/b|n/v|nb|i/t|saknas|puuttuu|yok|hiányzik|není_k_dispozici|nedostupný|getting_data"
_UNMARKED += "|\u043d/\u0434|\u03b4/\u03c5"  # Russian and Greek
ERROR = rf"(?:#[¡¿]?[^\W\d][\w/.]*[!?]|#(?:{_UNMARKED})(?![\w/])|#{{3,}}(?=[,;\t] *[-+\d])|err:\d{{3}}\b)"
SIGNED_IMAGINARY = re.compile(rf"[+-]{_SIZE}?[ij]")


def in_common_notation(text: str, decimal: str | None) -> str:
    """With Mathematica's exponents, and the (re,im) of C++, Fortran and Octave, as others write them."""
    text = text.replace("*^", "e")
    if decimal != "," and _PAIR.search(text):
        plain = _PAIR.sub(r"\1+\2j", text).replace("++", "+").replace("+-", "-")
        if not re.search(r"\d,\d", plain):  # else the commas may be decimal marks, and (1,5) may mean -1.5
            return plain
    return text


def split(line: str, separator: str) -> list[str]:
    """A separator of " " is any white space."""
    if separator == " ":
        if "(" in line:
            line = re.sub(r"\s+\)", ")", re.sub(r"\(\s+", "(", line))
        if "i" in line or "j" in line:
            line = _SPACED_SIGN.sub(r"\1\2", line)
        return [cell.strip('"') for cell in line.split()] if '"' in line else line.split()
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@lru_cache(2**16)  # short cells repeat
def number(cell: str, decimal: str) -> float | complex | None:
    if cell.startswith("(") and cell.endswith(")") and cell[:-1].rstrip()[-1] in "ij":  # (1.5) can mean -1.5
        cell = cell[1:-1].strip()
    if decimal == ",":
        if "." in cell or re.search(r",(?!\d)", cell):
            return None
        cell = cell.replace(",", ".")
    # These can be headings.
    if cell in ("i", "j", "im") or re.fullmatch(r"[ij]\d+", cell) or not (match := _NUMBER.fullmatch(cell)):
        return None
    alone, real, signs, before, after = (part and part.replace("d", "e") for part in match.groups())
    if alone:
        return float(alone)
    size = float(before or after or 1)
    return complex(float(real or 0), -size if signs.count("-") == 1 else size)


def is_word(cell: str, decimal: str) -> bool:
    if cell in _NO_WORDS or re.match(ERROR, cell):
        return False
    return number(cell, decimal) is None and re.match(r"[\W_]*[^\W\d_]", cell) is not None


def is_heading(cells: list[str], decimal: str, width: int) -> bool:
    """A rule, or words with too few numbers to be a row of data that has a slip in it."""
    numbers = [value for cell in cells if (value := number(cell, decimal)) is not None]
    if not any(is_word(cell, decimal) for cell in cells):
        return not re.search(r"[^\W_]", "".join(cells))
    few = len(cells) != width or 3 * len(numbers) <= len(cells)
    return few and not any(isinstance(value, complex) for value in numbers)

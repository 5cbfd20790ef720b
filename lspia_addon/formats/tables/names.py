"""What the names in a header mean."""

import re
import unicodedata
from collections.abc import Iterator, Sequence


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


LENGTHS = _set(
    "m mm cm dm km um \u03bcm nm in inch inches ft feet px pixel pixels meter meters metre metres"
)
UNITS = LENGTHS | _set("deg degree degrees dd s ms sec")
# Words beside an axis that still mean a place: "Position X", "x-coordinate", "Points:0".
PLACES = _set(
    "p pt pts point points pos position coord coords coordinate coordinates koordinate loc "
    "location axis vertex node world global utm gps center centre centroid value val wert"
)
# Those that make it something else: "Normal X", "vx", "sigma_z".
VECTORS = _set(
    "n nor norm normal normals v u vel velocity speed a acc accel acceleration f force d delta "
    "disp displacement dev deviation err error residual s sd std stdev sigma rms accuracy q quat "
    "r rot rotation orientation angle angular gyro mag dir direction tangent scale size grad"
)
EASTS = _set("easting eastings east e rechtswert ost este est")
NORTHS = _set("northing northings north n hochwert nord norte")
LONGITUDES, LATITUDES = _set("longitude long lon lng"), _set("latitude lat")
HEIGHTS = _set(
    "z elevation elev ele el height heights h ht hgt altitude alt level rl depth hohe hoehe "
    "hoogte hauteur altura cota quota up tiefe zpos posz zcoord zval zvalue"
)
IDS = _set(
    "id ids fid oid objectid index idx i no nr num number name label code p pt pnt point pointid "
    "ptid pid punkt node nodenumber vertex row line sample frame step unnamed n seq"
)
TIMES = _set("t time times timestamp gpstime date datetime epoch seconds secs zeit")
SCALARS = VECTORS | _set(
    "intensity reflectance amplitude red green blue rgb alpha color colour class classification "
    "temperature temp pressure cp weight radius diameter width thickness curvature quality "
    "confidence scalar flag heading"
)
ANGLES = _set("theta phi angle azimuth bearing \u03b8 \u03c6")
# The order in which pairs of columns are believed to be x and y.
PLAIN, PROJECTED, QUALIFIED, GEOGRAPHIC, NUMBERED = range(5)
BRACKETED = re.compile(r"\s*[(\[{]([^)\]}]*)[)\]}]")


def _all_words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", name))
    plain = "".join(letter for letter in spaced if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", plain.lower())


def words(name: str) -> list[str]:
    """In lower case, without accents or the unit."""
    found = _all_words(BRACKETED.sub(lambda own: f" {own[1]}" * own[1].isdecimal(), name))
    while len(found) > 1 and found[-1] in UNITS:
        found.pop()
    return found


def unit(name: str) -> str | None:
    """The unit of length that a name ends in."""
    found = _all_words(name)
    if len(found) < 2 or found[-1] not in LENGTHS:
        return None
    spelled = {"met": "m", "inc": "in", "fee": "ft", "pix": "px", "\u03bcm": "um"}
    return spelled.get(found[-1][:3], found[-1])


def is_id(name: str) -> bool:
    own = words(name)
    return bool(own) and (own[-1] in IDS or own[0] in ("id", "unnamed"))


def is_time(name: str) -> bool:
    return not TIMES.isdisjoint(words(name))


def is_scalar(name: str) -> bool:
    return any(len(word) > 1 and word in SCALARS for word in words(name))


def is_height(name: str) -> bool:
    own = set(words(name))
    return bool(own & HEIGHTS) and not own & VECTORS


def is_angle(name: str) -> bool:
    return not ANGLES.isdisjoint(words(name))


def _continues(name: str, word: str) -> bool:
    """Whether a word belongs to the name before it, as in "Point No.", "X mm" or "Ortho Height"."""
    before, own = set(words(name)), set(words(word))
    is_known = before & (IDS | TIMES | SCALARS | HEIGHTS) or any(_readings(name))
    if own <= UNITS or (is_id(name) and is_id(word)) or (is_time(name) and own == {"stamp"}):
        return True
    if any(_readings(word)) or is_height(word):
        return not is_known
    return bool(is_known) and own <= PLACES and not is_id(word)


def joined(parts: Sequence[str]) -> list[str]:
    """The names in a header that has spaces both between them and inside them."""
    names = list(parts[:1])
    for word in parts[1:]:
        names += [f"{names.pop()} {word}" if _continues(names[-1], word) else word]
    return names


def _readings(name: str) -> Iterator[tuple[int, tuple[str, ...], int]]:
    """Each rank, rest of the name and axis that it may stand for."""
    own = words(name)
    if len(own) == 1 and len(own[0]) > 1:  # "posx" and "xpos"
        options = [[own[0][:-1], own[0][-1]], [own[0][0], own[0][1:]], own]
    else:
        options = [own]
    for parts in options:
        for place, word in enumerate(parts):
            rest = (*parts[:place], *parts[place + 1 :])
            if not VECTORS.isdisjoint(rest):
                continue
            if word in ("x", "y", "z"):
                yield PLAIN if PLACES.issuperset(rest) else QUALIFIED, rest, "xyz".index(word)
            if parts is own and word in EASTS | NORTHS:
                yield PROJECTED, rest, int(word in NORTHS)
            if word in LONGITUDES | LATITUDES:
                yield GEOGRAPHIC, rest, int(word in LATITUDES)


def _numbered(names: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """Columns such as Points:0, Points:1 and Points:2, or x1, x2 and x3."""
    groups: dict[tuple[str, ...], dict[str, int]] = {}
    for index, own in enumerate(map(words, names)):
        if len(own) > 1 and (PLACES.issuperset(own[:-1]) or own[:-1] == ["x"]):
            groups.setdefault(tuple(own[:-1]), {})[own[-1]] = index
    for rest, group in groups.items():
        if (digits := sorted(group)) in map(list, ("01", "012", "12", "123")):
            yield NUMBERED if rest == ("x",) else PLAIN, [group[digit] for digit in digits]


def axis_sets(names: Sequence[str]) -> list[tuple[int, list[int]]]:
    """The rank of each x and y with any z of the same kind, and their places. The best is first."""
    groups: dict[tuple[int, tuple[str, ...], int], dict[int, int]] = {}
    for index, name in enumerate(names):
        for rank, rest, axis in _readings(name):
            repeat = 0
            while axis in groups.setdefault((rank, rest, repeat), {}):
                repeat += 1
            groups[rank, rest, repeat][axis] = index
    found = [
        (rank, [group[axis] for axis in sorted(group)])
        for (rank, _, _), group in groups.items()
        if 0 in group and 1 in group
    ]
    return sorted([*found, *_numbered(names)])


def names_axes(line: str) -> bool:
    """Whether a line that holds no numbers names x and y."""
    names = re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else " ", line[:1000])
    return any(rank != QUALIFIED for rank, _ in axis_sets(names))

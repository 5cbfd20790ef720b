"""How a STEP file spells its values."""

from collections.abc import Iterable


def quoted(text: str) -> str:
    """A STEP string. Quotes are encoded, not doubled: OpenCASCADE misreads some doubled ones."""
    parts = []
    for character in text:
        if " " <= character <= "~" and character not in "'\\":
            parts.append(character)
        elif ord(character) < 0x10000:
            parts.append(f"\\X2\\{ord(character):04X}\\X0\\")
        else:
            parts.append(f"\\X4\\{ord(character):08X}\\X0\\")
    return f"'{''.join(parts)}'"


def real(value: float) -> str:
    digits, _, exponent = repr(float(value)).upper().partition("E")
    return f"{digits}{'' if '.' in digits else '.'}{exponent and 'E'}{exponent}"


def listed(items: Iterable[object]) -> str:
    return f"({','.join(map(str, items))})"


def flag(value: bool) -> str:
    return ".T." if value else ".F."

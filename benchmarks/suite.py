"""The jobs that are measured, as the text of `.bfam` files."""

from itertools import combinations_with_replacement
from pathlib import Path

from flint import fmpz

from bfam.lang.reader import parse

_HERE = Path(__file__).parent


def stored(name: str) -> str:
    return (_HERE / "jobs" / f"{name}.bfam").read_text()


def suite() -> dict[str, str]:
    pentabox = stored("pentabox")
    return {
        "doublebox": stored("doublebox"),
        "triangle": stored("triangle"),
        "pentabox": pentabox,
        "pentabox-massless": stored("pentabox-massless"),
        "doublebox-massive": stored("doublebox-massive"),
        "pentabox-4-dots": pentabox.replace("] dots 2", "] dots 4"),
        "six-legs": planar(6, dots=2),
    }


def planar(legs: int, dots: int = 0, rank: int = 0) -> str:
    """A planar two-loop family of legs + 3 massless lines, with off-shell legs and numbers.

    Four legs make the double box, five the pentabox and six the double pentagon.
    """
    momenta = [f"p{i}" for i in range(1, legs)]
    primes = [n for n in range(17, 4000) if fmpz(n).is_prime()][::7]
    spans = combinations_with_replacement(range(legs - 1), 2)
    kinematics = [
        f"({' + '.join(momenta[i : j + 1])})^2 = {value}"
        for (i, j), value in zip(spans, primes, strict=False)
    ]

    def chain(loop: str, places: list[int]) -> list[str]:
        return [f"({' + '.join([loop, *momenta[:k]])})^2" for k in places]

    middle = (legs + 1) // 2
    lines = chain("l1", [*range(middle + 1)])
    lines += ["(l1 - l2)^2", *chain("l2", [*range(middle, legs), 0])]
    numerators = chain("l1", [*range(middle + 1, legs)]) + chain("l2", [*range(1, middle)])
    corner = ",".join("1" * len(lines) + "0" * len(numerators))
    return (
        f"family planar {{\n  loops l1, l2\n  externals {', '.join(momenta)}\n"
        f"  kinematics {{ {'; '.join(kinematics)} }}\n"
        f"  propagators {{ {'; '.join(lines + numerators)} }}\n}}\n"
        f"reduce planar[{corner}] dots {dots} rank {rank}\n"
    )


def tenfold(text: str) -> tuple[str, str]:
    """The job with a tenth of its targets, spread evenly, and with ten times as many."""
    targets = parse(text).targets
    many = targets[len(targets) % 10 :]
    head = text[: text.index("\nreduce ") + 1]
    few, all_ = ("".join(f"reduce {target}\n" for target in part) for part in (many[9::10], many))
    return head + few, head + all_


def line_by_line(text: str) -> str:
    """The job with one branch for each line of its family."""
    (family,) = parse(text).families.values()
    branches = "".join(f"    X{i + 1} = y{i + 1}\n" for i in range(len(family.propagators)))
    return text.replace("\n}\n", f"\n  fibration {{\n{branches}  }}\n}}\n", 1)


def kite() -> str:
    return (_HERE.parent / "examples" / "kite.bfam").read_text()

"""Prints one part's table. Finished runs are kept in benchmarks/results/papers, so it resumes."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.papers import deb_jain, many, nadir, peer, preference, seada_deb

PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        deb_jain.nsga3,
        deb_jain.few_directions,
        deb_jain.auto,
        deb_jain.asynchronous,
        seada_deb.unsga3,
        many.theta,
        many.maoea_igd,
        nadir.dnpe,
        preference.preference,
        preference.adaptive,
        peer.speed,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.papers",
        description=__doc__,
        epilog="\n".join(f"{name:15} {part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="+", choices=PARTS, metavar="PART")
    parser.add_argument("--seeds", type=int, default=5, help="how many (default: 5)")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.parts:
            PARTS[name](range(1, arguments.seeds + 1))


if __name__ == "__main__":
    main()

"""How many real tables, with their gaps filled, draw a warning from a default fit."""

import warnings

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import COLLECTIONS, Table, read_corpus


def warnings_of(table: Table) -> list[str]:
    rows = table.whole()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        str(mc.select_invariance(table.formula, table.env, rows, n_jobs=1))
    return [str(one.message) for one in caught]


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--collections", nargs="+", default=[*COLLECTIONS, "more"])
    args = arguments.parse_args()
    tables = read_corpus(args.data_dir, collections=args.collections)
    rows = [
        {"table": table.name, "warnings": len(texts), "first": texts[0][:80]}
        for table in tables
        if (texts := warnings_of(table))
    ]
    show(f"{len(rows)} of {len(tables)} tables draw a warning", rows)


if __name__ == "__main__":
    main()

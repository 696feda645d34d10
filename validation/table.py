"""Prints a study's results as a Markdown table, and gives its exit status."""


class Table:
    def __init__(self, *headings: str) -> None:
        self.missed = 0
        print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")

    def row(self, *cells: object, met: bool = True) -> None:
        self.missed += not met
        print(f"| {' | '.join(map(str, cells))}{'' if met else ' **missed**'} |", flush=True)

    def status(self) -> int:
        return int(self.missed > 0)

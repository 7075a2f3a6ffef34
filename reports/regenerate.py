"""Write this folder's reports afresh."""

import shutil
from pathlib import Path

import scrappage as sc

HERE = Path(__file__).parent


def main() -> None:
    polk, checks = sc.compare(sc.read_table("polk-1977")), sc.papers.replicate()
    for folder in HERE.glob("*-figures"):
        shutil.rmtree(folder)
    sc.save_report(polk, HERE / "polk.md", overlay=["ward-thompson/cars", "greenspan-cohen/1965"])
    sc.save_report(checks, HERE / "replication.md")


if __name__ == "__main__":
    main()

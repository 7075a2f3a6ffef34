"""The options that several commands share, and the library's arguments that they stand for."""

import glob
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scrappage as sc
from scrappage._errors import ScrappageError
from scrappage.cli import parsing
from scrappage.cli.framework import note

if TYPE_CHECKING:
    import pandas as pd


def option(group: str, flag: str, value: str | None, text: str, *more: str) -> Any:
    return typer.Option(flag, *more, metavar=value, help=text, rich_help_panel=group, show_default=False)


def flags_given(options: Any, *names: str) -> list[str]:
    values = {name: getattr(options, name) for name in names or [field.name for field in fields(options)]}
    return [f"--{name.replace('_', '-')}" for name, v in values.items() if v is not None and v is not False]


def needs(flags: list[str], present: object, what: str) -> None:
    """A flag that would do nothing is a mistake, and is not ignored."""
    if flags and not present:
        raise ScrappageError(f"{flags[0]} applies only with {what}. Add that, or leave {flags[0]} out.")


def without_none(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def expanded(name: str) -> list[str]:
    """Some shells leave patterns to the program. A file that has the very name comes first."""
    return glob.glob(glob.escape(name)) or sorted(glob.glob(name)) or [name]  # noqa: PTH207


def one_file(flag: str, name: str | None) -> str | None:
    matches = [] if name is None else expanded(name)
    if len(matches) > 1:
        raise ScrappageError(f"{flag} takes one file, but {name} matches {len(matches)}. Name one.")
    return matches[0] if matches else None


R, F, E, W = "Reading the table", "Fitting", "Effects", "Many groups, and the bootstrap"
Text = str | None
Texts = list[str] | None
Whole = int | None


@dataclass
class Reading:
    table: Annotated[
        list[str],
        typer.Argument(metavar="TABLE", help="Files, patterns, or a bundled name such as polk-1977."),
    ]
    sheet: Annotated[Text, option(R, "--sheet", "NAME", "The workbook's sheet.")] = None
    cell_range: Annotated[Text, option(R, "--range", "A6:K25", "The cells that hold the table.")] = None
    column: Annotated[
        Texts, option(R, "--column", "ROLE=NAME", "Roles: model_year, year, age, count, survival, class.")
    ] = None
    year: Annotated[
        Text, option(R, "--year", "YEAR|FILE", "The census year, or a file with each class's.")
    ] = None
    age_origin: Annotated[
        Whole,
        option(
            R,
            "--age-origin",
            "0|1",
            "The table's age for the census year's own cohort. 1 also redates a census of 1 January to the "
            "year before.",
        ),
    ] = None
    decimal: Annotated[Text, option(R, "--decimal", ".|,", "The decimal mark.")] = None
    sales: Annotated[Text, option(R, "--sales", "FILE", "New registrations by model year.")] = None
    flows: Annotated[Text, option(R, "--flows", "FILE", "Known used imports and exports.")] = None
    where: Annotated[Texts, option(R, "--where", "COLUMN=VALUE", "Keep only these rows. Repeatable.")] = None
    by: Annotated[
        Texts, option(R, "--by", "COLUMN", "Keep this class column; add up the rest. Repeatable.")
    ] = None
    exclude: Annotated[
        Texts, option(R, "--exclude", "CELLS", "Such as year=2021 or model_year=1966,year=1975. Repeatable.")
    ] = None
    min_age: Annotated[
        Whole, option(R, "--min-age", "AGE", "The first age used. Default: once cohorts stop filling.")
    ] = None

    def files(self) -> list[str]:
        return [
            file
            for name in (*self.table, self.year, self.sales, self.flows)
            if name
            for file in expanded(name)
        ]

    def read(self) -> "sc.Table":
        roles = parsing.pairs("--column", self.column, "ROLE=NAME, such as model_year=Baujahr")
        return sc.read_table(
            [file for name in self.table for file in expanded(name)],
            sales=one_file("--sales", self.sales),
            flows=one_file("--flows", self.flows),
            sheet=self.sheet,
            cell_range=self.cell_range,
            columns={role: names if len(names) > 1 else names[0] for role, names in roles.items()},
            year=one_file("--year", self.year),
            age_origin=self.age_origin,
            decimal=self.decimal,
            where=parsing.pairs("--where", self.where, "COLUMN=VALUE, such as fuel=diesel"),
            by=self.by or None,
            exclude=self.exclude or None,
        )


@dataclass
class Fitting:
    likelihood: Annotated[
        Text, option(F, "--likelihood", "NAME", "transition, ratio or log-ratio. Default: as the data allow.")
    ] = None
    max_age: Annotated[Whole, option(F, "--max-age", "AGE", "The last age used.")] = None
    intervals: Annotated[
        Text, option(F, "--intervals", "KIND", "robust (default), profile, bootstrap or textbook.")
    ] = None
    groups: Annotated[
        bool, option(W, "--groups", None, "One row for each class, in parallel. Default above 60 classes.")
    ] = False
    jobs: Annotated[Whole, option(W, "--jobs", "N", "Processes to use. Default: all cores.")] = None
    scheduler: Annotated[Text, option(W, "--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None
    draws: Annotated[Whole, option(W, "--draws", "N", "Bootstrap draws. Default: 500.")] = None
    seed: Annotated[Whole, option(W, "--seed", "N", "The bootstrap's seed. Default: 0.")] = None
    resample: Annotated[
        Text, option(W, "--resample", "UNIT", "What the bootstrap draws: census or cohort.")
    ] = None

    def __post_init__(self) -> None:
        needs(
            flags_given(self, "draws", "seed", "resample"),
            self.intervals == "bootstrap",
            "--intervals bootstrap",
        )

    def workers(self) -> "sc.Workers":
        return sc.Workers(self.jobs, self.scheduler)

    def chosen_intervals(self) -> "str | sc.Bootstrap":
        if self.intervals != "bootstrap":
            return self.intervals or "robust"
        return sc.Bootstrap(
            workers=self.workers(), **without_none(draws=self.draws, seed=self.seed, by=self.resample)
        )


@dataclass
class Effects:
    vintage: Annotated[
        Text,
        option(E, "--vintage", "FORM", "trend or fixed; or, with fit, separate: a fit for each model year."),
    ] = None
    future: Annotated[Text, option(E, "--future", "RULE", "For later model years: last, mean or trend.")] = (
        None
    )
    last: Annotated[
        Whole, option(E, "--last", "N", "How many model years --future mean takes. Default: 10.")
    ] = None
    census_factors: Annotated[
        bool, option(E, "--census-factors", None, "A free factor on the hazard for each census.")
    ] = False
    covariates: Annotated[Text, option(E, "--covariates", "FILE", "Variables by year, quarter or month.")] = (
        None
    )
    covariate: Annotated[
        Texts, option(E, "--covariate", "[LABEL=]NAME", "A heading or series ID in that file. Repeatable.")
    ] = None
    covariate_sheet: Annotated[Text, option(E, "--covariate-sheet", "NAME", "That file's sheet.")] = None
    covariate_range: Annotated[Text, option(E, "--covariate-range", "A6:K25", "That file's cells.")] = None
    covariate_where: Annotated[Texts, option(E, "--covariate-where", "COLUMN=VALUE", "That file's rows.")] = (
        None
    )
    growth: Annotated[
        bool, option(E, "--growth", None, "Use the covariates' per cent change on the year.")
    ] = False
    year_end: Annotated[
        Whole, option(E, "--year-end", "MONTH", "Average the 12 months up to this one. Default: 12.")
    ] = None
    form: Annotated[
        Text, option(E, "--form", "FORM", "Covariates move the hazard (default) or the slope.")
    ] = None
    from_age: Annotated[
        Whole, option(E, "--from-age", "AGE", "Census factors or covariates act from this age on.")
    ] = None
    inflow: Annotated[bool, option(E, "--inflow", None, "Estimate a net inflow of used vehicles.")] = False
    classes: Annotated[
        bool, option(E, "--classes", None, "One fit to all classes, with a test that they differ.")
    ] = False
    separate: Annotated[
        Text, option(E, "--separate", "WHAT", "What differs by class: lifetime (default), all, or a,b.")
    ] = None
    pooled: Annotated[
        bool, option(E, "--pooled", None, "Let rare classes borrow strength from the rest.")
    ] = False

    def __post_init__(self) -> None:
        of_file = (
            "covariate",
            "covariate_sheet",
            "covariate_range",
            "covariate_where",
            "growth",
            "year_end",
            "form",
        )
        needs(flags_given(self, *of_file), self.covariates, "--covariates FILE")
        needs(flags_given(self, "future", "last"), self.vintage, "--vintage")
        needs(
            flags_given(self, "from_age"),
            self.covariates or self.census_factors,
            "--covariates or --census-factors",
        )
        self.classes = self.classes or self.pooled or self.separate is not None

    def chosen(self, table: "sc.Table") -> list[Any]:
        effects: list[Any] = []
        from_age = without_none(from_age=self.from_age)
        if self.vintage:
            effects.append(sc.Vintage(self.vintage, self.future, **without_none(last=self.last)))
        if self.census_factors:
            effects.append(sc.CensusFactors(**from_age))
        if self.covariates:
            effects.append(sc.Covariates(self._series(table), self.form or "hazard", **from_age))
        if self.classes:
            separate = self.separate or "lifetime"
            names = separate if separate in ("lifetime", "all") else parsing.listed([separate]) or []
            effects.append(sc.Classes(names, self.pooled))
        return effects + [sc.Inflow()] * self.inflow

    def _series(self, table: "sc.Table") -> "pd.DataFrame":
        names = {name.split("=", 1)[0]: name.split("=", 1)[-1] for name in self.covariate or ()}
        arguments = without_none(
            sheet=self.covariate_sheet,
            cell_range=self.covariate_range,
            where=parsing.pairs("--covariate-where", self.covariate_where, "COLUMN=VALUE"),
            year_end=self.year_end,
            growth=self.growth,
        )
        # A fault in a year that the fit cannot need must not stop it, so ask for ever fewer years.
        about, problem = table.to_dict(), ""
        censuses, cohorts = about["years"], about["model_years"] or about["years"]
        starts = (cohorts[0], censuses[0], censuses[0] + 1) if censuses else ()
        for years in (None, *(range(start, censuses[-1] + 1) for start in starts if start <= censuses[-1])):
            try:
                series = sc.read_series(
                    one_file("--covariates", self.covariates), names or None, years=years, **arguments
                )
            except ScrappageError as error:
                problem = str(error)
                continue
            if not names and series.shape[1] > 3:
                raise ScrappageError(
                    f"{self.covariates} has {series.shape[1]} series. Choose with --covariate, from: "
                    f"{', '.join(series.columns[:20])}{', ...' * (series.shape[1] > 20)}."
                )
            note(series.attrs["notes"])
            return series
        for flag in ("sheet", "range", "where"):
            problem = problem.replace(f"--{flag}", f"--covariate-{flag}")
        raise ScrappageError(problem)

"""The named sets of terms, and the values that ship for them."""

from dataclasses import dataclass

from tccli.data import table

_SEVEN = ("001", "002", "003", "004", "200", "300", "400")
_NINE = (*_SEVEN, "220", "202")
_SEVENTEEN = (*_NINE, "222", "402", "204", "422", "602", "404", "224", "206")

SCHMIDT_MOSKOWITZ = "Schmidt and Moskowitz, J. Chem. Phys. 93, 4172 (1990)"
LEE_THOM = "Lee and Thom, Studies on the Transcorrelated Method"


@dataclass(frozen=True)
class ParameterSet:
    name: str
    terms: tuple[str, ...]
    source: str
    extends: str | None = None

    @property
    def species(self) -> list[str]:
        return [row["species"] for row in table("coefficients") if row["set"] == self.name]

    def values(self, species: str) -> dict[str, float] | None:
        for row in table("coefficients"):
            if (row["set"], row["species"]) == (self.name, species):
                return {term: float(row[term]) for term in self.terms}
        return None

    def credit(self, species: str) -> str:
        return f"{self.name} for {species}: {self.source}" + NOTES.get((self.name, species), "")


def _with_100(terms: tuple[str, ...]) -> tuple[str, ...]:
    return (*terms[:4], "100", *terms[4:])


SETS = {
    entry.name: entry
    for entry in (
        ParameterSet("SM7", _SEVEN, SCHMIDT_MOSKOWITZ),
        ParameterSet("SM9", _NINE, "refitted with tc by variance minimisation, not the published values"),
        ParameterSet("SM17", _SEVENTEEN, SCHMIDT_MOSKOWITZ),
        ParameterSet("SOM8", _with_100(_SEVEN), LEE_THOM, "SM7"),
        ParameterSet("SOM10", _with_100(_NINE), "terms only; tc som finds values", "SM9"),
        ParameterSet("SOM18", _with_100(_SEVENTEEN), LEE_THOM, "SM17"),
    )
}

NOTES = {
    ("SOM18", "N5+"): "; the printed column lacks c003, which is inferred to be -0.50",
    ("SOM8", "C"): "; fitted to the closed-shell singlet",
    ("SOM8", "O"): "; fitted to the closed-shell singlet",
}

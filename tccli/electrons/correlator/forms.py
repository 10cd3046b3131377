"""The forms that a file can name."""

from tccli.electrons.correlator.boys_handy import BoysHandy
from tccli.electrons.correlator.contract import Form
from tccli.electrons.correlator.universal import Universal

FORMS: dict[str, type[Form]] = {form.name: form for form in (BoysHandy, Universal)}

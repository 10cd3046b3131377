"""The one place where a job's route is chosen."""

from tccli.calculation.routes.contract import Route
from tccli.calculation.routes.exact import Exact, FromFcidump
from tccli.calculation.routes.fitted import Fitted
from tccli.calculation.routes.local import Local
from tccli.deck.job import Job

Routes = tuple[type[Route], ...]
WITH_AN_SCF: Routes = (FromFcidump, Exact)
IN_ONE_PIECE: Routes = (*WITH_AN_SCF, Fitted)
IN_FRAGMENTS: Routes = (Local,)
EVERY_ROUTE = IN_ONE_PIECE + IN_FRAGMENTS


def route_of(job: Job) -> Route:
    if job.deck.local:
        return Local(job)
    if job.integrals:
        return FromFcidump(job)
    return Fitted(job) if job.deck.integrals == "fitted" else Exact(job)

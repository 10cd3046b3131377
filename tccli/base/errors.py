"""The two ways in which a job ends early."""

STOPPED = "Stopped before the end; continue with --restart."


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the likely fix."""

    def __init__(self, cause: str, fix: str = "", *, key: str = "", file: str = "", line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.fix, self.key, self.file, self.line = cause, fix, key, file, line

    def __str__(self) -> str:
        line = "" if self.line is None else f"line {self.line}"
        place = ", ".join(part for part in (self.file, line) if part)
        parts = [place, self.key, f"{self.cause}. {self.fix}".strip()]
        return ": ".join(part for part in parts if part)


class Stopped(Exception):
    """A signal or the time limit asked the job to save and stop."""

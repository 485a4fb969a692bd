"""How the engine tells its caller what it is doing."""


class Progress:
    """Receives reports and ignores them. A display or a benchmark overrides what it wants."""

    def stage(self, name: str) -> None:
        """Work now goes into `planning`, `probes` or `reconstruction`. The last two alternate."""

    def detail(self, text: str) -> None:
        """A few words on where the stage stands; each replaces the one before."""

    def note(self, text: str) -> None:
        """A message that the user should see and keep."""

"""The layout of a workspace."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from flows.errors import Unavailable


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def open(cls, folder: Path) -> "Workspace":
        """Create the folder if need be, and make sure before any work that a release can be published in it."""
        workspace = cls(folder.expanduser().resolve())
        try:
            for needed in (workspace.releases, workspace.scratch):
                needed.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=needed).close()
        except OSError as error:
            raise Unavailable(
                f"Cannot write to the workspace {workspace.root} ({error.strerror}). Choose another with --workspace."
            ) from error
        if workspace.current.exists() and not workspace.current.is_symlink():
            raise Unavailable(
                f"{workspace.current} should be a link to a release; a copy of the workspace may have followed it. "
                "Move it away and run again."
            )
        return workspace

    @property
    def releases(self) -> Path:
        return self.root / "releases"

    @property
    def current(self) -> Path:
        return self.root / "current"

    @property
    def failed(self) -> Path:
        """What the checks found in runs that published nothing."""
        return self.root / "failed"

    @property
    def experiments(self) -> Path:
        """The files of runs that were never meant to go live."""
        return self.root / "experiments"

    @property
    def release_log(self) -> Path:
        return self.root / "published.json"

    @property
    def intent(self) -> Path:
        """Exists only while what is live is being changed, or after that was interrupted."""
        return self.root / "intent.json"

    @property
    def erased(self) -> Path:
        """Keyed hashes of the customers who were erased."""
        return self.root / "erased.json"

    @property
    def erasure_key(self) -> Path:
        return self.root / "erased.key"

    @property
    def lock(self) -> Path:
        return self.root / ".lock"

    @property
    def identity(self) -> Path:
        return self.root / ".id"

    @property
    def scratch(self) -> Path:
        """Working files. They share a file system with the releases, so a finished one moves there in one step."""
        return self.root / "scratch"

    @property
    def mlflow_database(self) -> Path:
        return self.root / "mlflow.db"

    @property
    def mlflow_artifacts(self) -> Path:
        return self.root / "mlflow-artifacts"

    @property
    def prefect_home(self) -> Path:
        return self.root / "prefect"

"""Building and running docker/Dockerfile with buildah, which needs no engine and no registry of images."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from tests.flows.command import execute
from tests.flows.stack import DOCKER, DOCKERFILE
from tests.public_data import ROOT, skip_outside_ci

BASE = "docker.io/library/" + re.search(r"^FROM (\S+)", DOCKERFILE, re.M)[1]
_TRUSTED = "/etc/ssl/certs/ca-certificates.crt"
_MEMORY = Path("/dev/shm")


def memory_with_room():
    """Or None. The build copies some 5 GB of small files, and a slow disk takes minutes to write and delete them."""
    if not _MEMORY.is_dir() or os.statvfs(_MEMORY).f_flag & (os.ST_NOEXEC | os.ST_NODEV):
        return None
    return _MEMORY if shutil.disk_usage(_MEMORY).free > 16e9 else None


@dataclass(frozen=True)
class Buildah:
    folder: Path
    """Holds every image and container, so that the machine's own are not touched."""

    def __post_init__(self):
        if not (shutil.which("buildah") and shutil.which("mmdebstrap")):
            skip_outside_ci("The image is built with the system packages buildah and mmdebstrap; install them")
        if os.geteuid() != 0:
            skip_outside_ci("Only root can build the image without an engine")

    def __call__(self, *arguments):
        store = ["--root", self.folder / "images", "--runroot", self.folder / "run", "--storage-driver", "vfs"]
        variables = {"BUILDAH_ISOLATION": "chroot", "TMPDIR": str(self.folder)}
        return execute(["buildah", *store, *arguments], self.folder, variables)

    def make_base(self):
        """A stand-in for the Dockerfile's base: the same Debian, with Debian's build of the same series of Python."""
        archive = self.folder / "base.tar"
        # apt downloads as a user of its own.
        self.folder.chmod(0o755)
        options = [
            "--variant=essential",
            "--include=apt,ca-certificates,python3-venv,python-is-python3",
            "--aptopt=Acquire::Retries 5",
            # Like the real base, it keeps no caches of apt's.
            '--aptopt=Dir::Cache::pkgcache ""',
            '--aptopt=Dir::Cache::srcpkgcache ""',
            "--dpkgopt=force-unsafe-io",
            *(f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "locale", "man")),
        ]
        execute(["mmdebstrap", *options, BASE.rpartition("-")[2], archive], self.folder, {"TMPDIR": str(self.folder)})
        container = self("from", "scratch").stdout.strip()
        self("add", container, archive, "/")
        # The installers must trust what this machine trusts, as it may reach packages through a proxy.
        self("copy", container, _TRUSTED, _TRUSTED)
        variables = ["PATH=/usr/sbin:/usr/bin:/sbin:/bin", f"SSL_CERT_FILE={_TRUSTED}", f"PIP_CERT={_TRUSTED}"]
        self("config", *(f"--env={variable}" for variable in variables), container)
        self("commit", "--rm", container, BASE)

    def build(self):
        """The name of a new container of the image."""
        self(
            "build",
            "--pull-never",
            "--disable-compression",
            "--file",
            DOCKER / "Dockerfile",
            "--tag",
            "clv-pipeline",
            ROOT,
        )
        return self("from", "--pull-never", "clv-pipeline").stdout.strip()

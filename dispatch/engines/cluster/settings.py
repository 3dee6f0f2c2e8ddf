"""Which Dask cluster to use, and how."""

import re
import ssl
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from dispatch.errors import InputError
from dispatch.fields import Name, Part
from dispatch.network.document import Network

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The environment of a process that solves. Its matrices are too small to gain from threads."""
_ADDRESS = re.compile(r"(?:(tcp|tls)://)?(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", re.ASCII)


class Cluster(Part):
    """The settings of the engine `dask`."""

    address: str | None = Field(default=None, repr=False)
    """The scheduler to join, as `HOST:PORT`. None starts a cluster on this machine."""
    workers: int | None = Field(default=None, ge=1, le=256)
    """How many workers a local cluster has. By default one a core, and no more than there are areas."""
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    """May be left out if `tls_cert` holds the key too."""
    pins: dict[Name, Name] = Field(default_factory=dict)
    """The name of the worker for an `AREA`, or for a `NETWORK/AREA`."""
    strict_pins: bool = False
    """Whether a pinned area may run nowhere else, even while its worker is away."""
    round_deadline_seconds: float = Field(default=1.0, ge=0.001, le=86_400)
    """The least that a round waits for an answer. It waits longer where rounds have been slow."""
    connect_seconds: float = Field(default=10.0, gt=0, le=86_400)
    """How long to wait for the scheduler at `address`, and for a worker there."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        tls = self.tls_ca or self.tls_cert or self.tls_key
        if tls and not (self.tls_ca and self.tls_cert):
            raise ValueError("mutual TLS needs both the authority's certificate and this side's own")
        if self.address is None:
            if tls:
                raise ValueError("TLS files need an address: a local cluster makes its own certificates")
            return self
        parts = _ADDRESS.fullmatch(self.address)
        if not parts or not 0 < int(parts[2]) < 2**16:
            raise ValueError("the address must be HOST:PORT, tcp://HOST:PORT or tls://HOST:PORT")
        if parts[1] == ("tcp" if tls else "tls"):
            raise ValueError("an address with tls:// and the TLS files go together")
        if self.workers:
            raise ValueError("give an address to join or a number of local workers, not both")
        return self

    def check(self) -> None:
        """Raise `InputError` if this machine lacks the packages or the files that these settings need."""
        if missing := next((name for name in ("distributed", "cryptography") if not find_spec(name)), None):
            raise InputError(
                f"the engine dask needs the package {missing}: "
                'install Tieline with its extra `cluster`, as in pip install ".[cluster]"'
            )
        if self.tls_ca and self.tls_cert:
            context, files = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), f"authority {self.tls_ca}"
            try:
                context.load_verify_locations(self.tls_ca)
                files = f"certificate {self.tls_cert} with the key {self.tls_key or 'in that file'}"
                context.load_cert_chain(self.tls_cert, self.tls_key, password="")
            except OSError as error:
                cause = "PEM files are needed, and a matching key with no passphrase"
                cause = cause if isinstance(error, ssl.SSLError) else str(error.strerror)
                raise InputError(f"cannot use the TLS {files}: {cause}") from None

    def pins_of(self, network: Network) -> dict[str, str]:
        """Return the worker of each of a network's pinned areas."""
        areas, prefix = set(network.bus_areas().values()), f"{network.name}/"
        pins = {area: worker for area, worker in self.pins.items() if area in areas}
        for key, worker in self.pins.items():
            if key.startswith(prefix) and key.removeprefix(prefix) in areas:
                pins[key.removeprefix(prefix)] = worker
            elif key not in areas and (key.startswith(prefix) or "/" not in key):
                raise InputError(f"the pin {key!r} names no area of the network {network.name!r}")
        return pins

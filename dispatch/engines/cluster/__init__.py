"""Areas as actors on Dask workers. Dask comes with the extra `cluster`, and is imported only once it is asked for."""

from dispatch.engines.cluster.settings import Cluster
from dispatch.engines.engine import Engine

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The environment of a process that solves. Its matrices are too small to gain from threads."""


def cluster_engine(settings: Cluster | None) -> Engine:
    """An engine that has yet to connect. Raises `InputError` if the extra or a TLS file is missing."""
    settings = settings or Cluster()
    settings.check()
    from dispatch.engines.cluster.engine import ClusterEngine

    return ClusterEngine(settings)

"""Areas as actors on Dask workers. Dask comes with the extra `cluster`, and is imported only once it is asked for."""

from dispatch.engines.cluster.settings import Cluster
from dispatch.engines.engine import Engine


def cluster_engine(settings: Cluster | None) -> Engine:
    """Make a cluster engine, which connects later. Raises `InputError` if the extra or a TLS file is missing."""
    settings = settings or Cluster()
    settings.check()
    from dispatch.engines.cluster.engine import ClusterEngine

    return ClusterEngine(settings)

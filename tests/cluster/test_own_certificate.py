"""The certificate of a local cluster."""

import ssl
from contextlib import suppress
from datetime import UTC, datetime

import pytest

pytestmark = pytest.mark.slow


def shake_hands(client, server):
    """Connect a client and a scheduler in memory. A side that does not trust the other raises an error."""
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = (
        client.get_connection_args("client")["ssl_context"].wrap_bio(back, there),
        server.get_listen_args("scheduler")["ssl_context"].wrap_bio(there, back, server_side=True),
    )
    for end in ends * 3:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return ends[1].getpeercert()


def test_it_is_valid_at_any_date_and_opens_no_other_cluster():
    from dispatch.engines.cluster.certificate import own_security

    own = own_security()
    seen = shake_hands(own, own)

    assert ssl.cert_time_to_seconds(seen["notBefore"]) == 0
    assert ssl.cert_time_to_seconds(seen["notAfter"]) > datetime(3000, 1, 1, tzinfo=UTC).timestamp()
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(own_security(), own)

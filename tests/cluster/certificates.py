"""A throwaway authority, and a certificate that it has signed."""

from datetime import UTC, datetime, timedelta


def make_certificates(folder):
    """The files, under the names of their settings."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    authority, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    now, pem = datetime.now(UTC), serialization.Encoding.PEM

    def signed(name, owner):
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={text}") for text in ("authority", name))
        period = now - timedelta(days=1), now + timedelta(days=1)
        builder = x509.CertificateBuilder(issuer, subject, owner.public_key(), x509.random_serial_number(), *period)
        builder = builder.add_extension(x509.BasicConstraints(owner is authority, None), critical=True)
        return builder.sign(authority, hashes.SHA256()).public_bytes(pem)

    contents = {
        "tls_ca": signed("authority", authority),
        "tls_cert": signed("member", key),
        "tls_key": key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
    }
    for name, content in contents.items():
        (folder / f"{name}.pem").write_bytes(content)
    return {name: folder / f"{name}.pem" for name in contents}

"""What to tell the user about a certificate that a newer Python rejects and an older one took."""

from typing import Optional

_RECIPE = 'see "Certificates" in docs/guides/tls.md'

# OpenSSL 3's X509_V_ERR codes. Python checks against RFC 5280 from 3.13 on (VERIFY_X509_STRICT).
# A fault in the authority's certificate has another remedy than one in the server's.
_AUTHORITY_FAULTS = {
    79,  # INVALID_CA: no basic constraints.
    86,  # MISSING_SUBJECT_KEY_IDENTIFIER
    89,  # CA_BCONS_NOT_CRITICAL
    92,  # CA_CERT_MISSING_KEY_USAGE
}
_STRICT_FAULTS = range(78, 95)  # SIGNATURE_ALGORITHM_INCONSISTENCY to EC_KEY_EXPLICIT_PARAMS.
_WEAK = range(66, 69)  # EE_KEY_TOO_SMALL, CA_KEY_TOO_SMALL, CA_MD_TOO_WEAK: from Python 3.10 on.


def explain_certificate(error: object) -> Optional[str]:
    """The cause and the remedy if a certificate is badly made, and None for any other error.

    Python 3.6 gives no reason for a rejection, but neither does it make these checks.
    """
    code, reason = getattr(error, "verify_code", None), getattr(error, "verify_message", "")
    if code in _WEAK:
        return (
            f"its certificate or its CA's is too weak ({reason}); make new ones, with RSA keys of "
            f"2048 bits or more and SHA-256: {_RECIPE}"
        )
    if code not in _STRICT_FAULTS:
        return None
    strict = f"fails the strict checks that Python makes from 3.13 on ({reason})"
    if code in _AUTHORITY_FAULTS:
        return (
            f"its CA's certificate {strict}; issue that again, with critical basic constraints, a "
            f"key usage and a key identifier, and name it as the CA file: {_RECIPE}"
        )
    return f"its certificate or its CA's {strict}; issue it again: {_RECIPE}"

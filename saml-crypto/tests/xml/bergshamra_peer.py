"""Signs, verifies, encrypts or decrypts in.xml with key.pem or cert.pem, and prints the result."""

import sys
from pathlib import Path

import pybergshamra as peer


def run(command: str, xml: str) -> bytes:
    keys = peer.KeysManager()
    if command in ("sign", "decrypt"):
        keys.add_key(peer.load_pem_auto(Path("key.pem").read_bytes()))
    else:
        keys.add_key(peer.load_x509_cert_pem(Path("cert.pem").read_bytes()))
    if Path("originator.pem").exists():
        originator = peer.load_pem_auto(Path("originator.pem").read_bytes())
        recipient = peer.load_x509_cert_pem(Path("cert.pem").read_bytes())
        originator.name, recipient.name = "originator", "recipient"
        keys.add_key(originator)
        keys.add_key(recipient)
    if command == "sign":
        return peer.sign(peer.DsigContext(keys), xml).encode()
    if command == "encrypt":
        plaintext = Path("plain.xml").read_bytes()
        return peer.encrypt(peer.EncContext(keys), xml, plaintext).encode()
    if command == "decrypt":
        return peer.decrypt_to_bytes(peer.EncContext(keys), xml)
    result = peer.verify(peer.DsigContext(keys), xml)
    if not result.is_valid:
        sys.exit(result.reason or "invalid")
    return b""


sys.stdout.buffer.write(run(sys.argv[1], Path("in.xml").read_bytes().decode()))

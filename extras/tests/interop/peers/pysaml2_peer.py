"""A web application around pysaml2, in either role: pysaml2_peer.py idp|sp HOST:PORT.

Its working folder holds private.key, public.cert, the other side's metadata in ours.xml,
and settings.json, which may change between requests.
"""

import base64
import json
import re
import secrets
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.simple_server import make_server
from wsgiref.types import StartResponse, WSGIEnvironment
from xml.dom import minidom

from saml2 import BINDING_HTTP_ARTIFACT as ARTIFACT
from saml2 import BINDING_HTTP_POST as POST
from saml2 import BINDING_HTTP_REDIRECT as REDIRECT
from saml2 import BINDING_SOAP as SOAP
from saml2 import saml, xmldsig
from saml2.client import Saml2Client
from saml2.config import IdPConfig, SPConfig
from saml2.entity import Entity
from saml2.metadata import entity_descriptor
from saml2.server import Server
from saml2.sigver import verify_redirect_signature

ALICE = {
    "uid": ["alice"],
    "displayName": ["Alice Ångström & <Søn> 李"],
    "eduPersonAffiliation": ["member", "staff"],
}
# pysaml2's own default is SHA-1.
SHA256 = {
    "signing_algorithm": xmldsig.SIG_RSA_SHA256,
    "digest_algorithm": xmldsig.DIGEST_SHA256,
}


@dataclass
class Request:
    binding: str
    fields: dict[str, str]
    body: str
    session: str

    def message(self) -> str:
        """The SAML message, as pysaml2 takes it for the binding."""
        return self.fields.get("SAMLRequest", self.fields.get("SAMLResponse", self.body))

    def signature(self) -> dict[str, str | None]:
        names = {"relay_state": "RelayState", "sigalg": "SigAlg", "signature": "Signature"}
        return {argument: self.fields.get(name) for argument, name in names.items()}


@dataclass
class Response:
    body: str = ""
    status: str = "200 OK"
    headers: list[tuple[str, str]] = field(default_factory=list)

    def with_session(self, session: str) -> "Response":
        self.headers.append(("Set-Cookie", f"session={session}; Path=/"))
        return self


def send(info: dict[str, Any]) -> Response:
    """The page for what apply_binding returns."""
    if info.get("data"):
        return Response(info["data"], headers=list(info["headers"]))
    location = dict(info.get("headers", [])).get("Location", info["url"])
    return Response(status="303 See Other", headers=[("Location", location)])


def cut_out(xml: str, parent: str) -> str:
    """The last child of the element named `parent`, with the prefixes that it was signed with."""
    outer = minidom.parseString(xml).getElementsByTagNameNS("*", parent)[0]
    inner = [node for node in outer.childNodes if isinstance(node, minidom.Element)][-1]
    for name, value in outer.attributes.items():
        if name.startswith("xmlns") and not inner.hasAttribute(name):
            inner.setAttribute(name, value)
    return inner.toxml()


def unravel(text: str, binding: str, msgtype: str = "response") -> Any:
    """pysaml2 renames the prefixes of a message in a SOAP envelope, which breaks its signature."""
    return cut_out(text, "Body") if binding == SOAP else Entity.unravel(text, binding, msgtype)


class Peer:
    """What both roles have."""

    def __init__(self, url: str, settings: dict[str, Any]) -> None:
        self.url = url
        self.settings = settings
        self.entity = self.create()
        self.entity.unravel = unravel
        self.other: str = next(iter(self.entity.metadata.keys()))
        self.pages: dict[str, Callable[[Request], Response]] = {
            "/metadata": lambda _: Response(str(entity_descriptor(self.entity.config)))
        }

    def create(self) -> Any:
        raise NotImplementedError

    def configuration(self, role: str, service: dict[str, Any]) -> dict[str, Any]:
        keys = {"key_file": "private.key", "cert_file": "public.cert"}
        service["endpoints"]["single_logout_service"] = [
            (f"{self.url}/slo", REDIRECT),
            (f"{self.url}/slo", POST),
            (f"{self.url}/soap", SOAP),
        ]
        algorithms = {} if self.settings.get("sha1") else SHA256
        return keys | {
            "entityid": self.url,
            "encryption_keypairs": [keys],
            "metadata": {"local": ["ours.xml"]},
            "service": {role: service | algorithms | self.settings.get("service", {})},
        }

    def check_logout_response(self, request: Request) -> Any:
        """pysaml2 leaves the signature of a response by Redirect to the application."""
        if request.binding == REDIRECT:
            [(_, certificate)] = self.entity.metadata.certs(self.other, "any", "signing")
            if not verify_redirect_signature(
                request.fields, self.entity.sec.sec_backend, certificate
            ):
                raise ValueError("the signature of the LogoutResponse fails")
        return self.entity.parse_logout_request_response(request.message(), request.binding)

    def deliver(self, binding: str, message: Any, url: str, relay_state: str, **kind: bool) -> Any:
        """A Redirect is signed here; any other message is signed already."""
        signed = binding == REDIRECT
        return self.entity.apply_binding(
            binding, str(message), url, relay_state, sign=signed, **kind
        )


class Idp(Peer):
    """It logs every browser in as Alice."""

    def __init__(self, url: str, settings: dict[str, Any]) -> None:
        super().__init__(url, settings)
        self.name_id = saml.NameID(
            text="alice",
            format=saml.NAMEID_FORMAT_PERSISTENT,
            name_qualifier=url,
            sp_name_qualifier=self.other,
        )
        self.session_indexes: dict[str, list[str]] = {}
        self.pages |= {
            "/sso": self.sso,
            "/login": self.unsolicited,
            "/artifact": self.resolve,
            "/logout": self.logout,
            "/slo": self.slo,
            "/soap": self.slo,
            "/whoami": self.whoami,
            "/query": self.query,
        }

    def create(self) -> Any:
        endpoints = {
            "single_sign_on_service": [(f"{self.url}/sso", b) for b in (REDIRECT, POST)],
            "artifact_resolution_service": [(f"{self.url}/artifact", SOAP, 0)],
        }
        configuration = self.configuration("idp", {"endpoints": endpoints})
        queries = {"attribute_service": [(f"{self.url}/query", SOAP)]}
        configuration["service"]["aa"] = {"endpoints": queries} | SHA256
        return Server(config=IdPConfig().load(configuration))

    def query(self, request: Request) -> Response:
        xml = unravel(request.body, SOAP)
        self.entity.sec.correctly_signed_message(xml, "attribute_query", must=True)
        query = self.entity.parse_attribute_query(request.body, SOAP).message
        if query.subject.name_id != self.name_id:
            raise ValueError("the query is not about Alice")
        answer = self.entity.create_attribute_response(
            ALICE,
            query.id,
            None,
            self.other,
            name_id=query.subject.name_id,
            sign_response=True,
            sign_alg=xmldsig.SIG_RSA_SHA256,
            digest_alg=xmldsig.DIGEST_SHA256,
        )
        return send(self.deliver(SOAP, answer, "", ""))

    def sso(self, request: Request) -> Response:
        parsed = self.entity.parse_authn_request(
            request.message(), request.binding, **request.signature()
        )
        return self.respond(self.entity.response_args(parsed.message), request.fields["RelayState"])

    def unsolicited(self, _: Request) -> Response:
        binding, url = self.entity.pick_binding(
            "assertion_consumer_service", [POST], "spsso", entity_id=self.other
        )
        target = {
            "in_response_to": None,
            "sp_entity_id": self.other,
            "binding": binding,
            "destination": url,
        }
        return self.respond(target, "/inbox")

    def respond(self, target: dict[str, Any], relay_state: str) -> Response:
        message = self.entity.create_authn_response(
            ALICE,
            name_id=self.name_id,
            authn={"class_ref": saml.AUTHN_PASSWORD},
            **target,
            **self.settings.get("response", {"sign_response": True}),
        )
        session = secrets.token_hex()
        self.session_indexes[session] = re.findall(r'SessionIndex="([^"]+)"', str(message))
        if target["binding"] == ARTIFACT:
            message = self.entity.use_artifact(message)
        info = self.deliver(
            target["binding"], message, target["destination"], relay_state, response=True
        )
        return send(info).with_session(session)

    def resolve(self, request: Request) -> Response:
        xml = unravel(request.body, SOAP)
        resolve = self.entity.sec.correctly_signed_message(xml, "artifact_resolve", must=True)
        # Signed afterwards, since pysaml2 would sign before it adds the message.
        answer = self.entity.create_artifact_response(
            resolve, resolve.artifact.text, [SOAP], sign=False, issuer=saml.Issuer(text=self.url)
        )
        return send(self.deliver(SOAP, self.entity.sign(answer), "", ""))

    def logout(self, request: Request) -> Response:
        binding, url = self.entity.pick_binding(
            "single_logout_service", [self.settings["logout"]], "spsso", entity_id=self.other
        )
        _, message = self.entity.create_logout_request(
            url,
            self.other,
            name_id=self.name_id,
            session_indexes=self.session_indexes.pop(request.session),
            sign=binding != REDIRECT,
        )
        if binding != SOAP:
            return send(self.deliver(binding, message, url, "state"))
        return self.slo(
            Request(SOAP, {"SAMLResponse": self.entity.send_using_soap(message, url).text}, "", "")
        )

    def slo(self, request: Request) -> Response:
        if "SAMLResponse" in request.fields:
            answer = self.check_logout_response(request).response
            return Response(f"status={answer.status.status_code.value}\n")
        asked = self.entity.parse_logout_request(
            request.message(), request.binding, **request.signature()
        ).message
        if asked.name_id == self.name_id:
            named = [index.text for index in asked.session_index]
            self.session_indexes = {
                s: own for s, own in self.session_indexes.items() if own != named
            }
        answer = self.entity.create_logout_response(
            asked, [request.binding], sign=request.binding != REDIRECT
        )
        url = self.entity.response_args(asked, [request.binding])["destination"]
        return send(
            self.deliver(
                request.binding, answer, url, request.fields.get("RelayState", ""), response=True
            )
        )

    def whoami(self, request: Request) -> Response:
        return Response("uid=alice\n" if request.session in self.session_indexes else "uid=\n")


class Sp(Peer):
    """Its sessions are those of pysaml2's own cache."""

    def __init__(self, url: str, settings: dict[str, Any]) -> None:
        super().__init__(url, settings)
        self.outstanding: dict[str, str] = {}
        self.name_ids: dict[str, Any] = {}
        self.pages |= {
            "/login": self.login,
            "/acs": self.acs,
            "/logout": self.logout,
            "/slo": self.slo,
            "/soap": self.slo,
            "/whoami": self.whoami,
        }

    def create(self) -> Any:
        service = {
            "endpoints": {
                "assertion_consumer_service": [(f"{self.url}/acs", b) for b in (POST, ARTIFACT)]
            },
            "authn_requests_signed": True,
            "logout_requests_signed": True,
            "logout_responses_signed": True,
            "want_assertions_signed": True,
        }
        return Saml2Client(SPConfig().load(self.configuration("sp", service)))

    def login(self, _: Request) -> Response:
        request_id, info = self.entity.prepare_for_authenticate(**self.settings.get("request", {}))
        self.outstanding[request_id] = "/whoami"
        return send(info)

    def acs(self, request: Request) -> Response:
        message, binding = request.message(), POST
        if artifact := request.fields.get("SAMLart"):
            envelope = self.entity.artifact2message(artifact, "idpsso", sign=True).text
            self.entity.parse_artifact_resolve_response(envelope)
            inner = cut_out(envelope, "ArtifactResponse")
            message, binding = base64.b64encode(inner.encode()).decode(), ARTIFACT
        response = self.entity.parse_authn_request_response(message, binding, self.outstanding)
        session = secrets.token_hex()
        self.name_ids[session] = response.name_id
        return send({"url": "/whoami"}).with_session(session)

    def logout(self, request: Request) -> Response:
        name_id, binding = self.name_ids[request.session], self.settings.get("logout", REDIRECT)
        answer = self.entity.do_logout(name_id, [self.other], "", None, expected_binding=binding)[
            self.other
        ]
        if binding != SOAP:
            return send(answer[1])
        if answer.status_ok():
            self.entity.local_logout(name_id)
        return send({"url": "/whoami"})

    def slo(self, request: Request) -> Response:
        if "SAMLResponse" in request.fields:
            self.entity.handle_logout_response(self.check_logout_response(request))
            return send({"url": "/whoami"})
        # pysaml2 compares the request with a name that the application must find.
        asked = self.entity.parse_logout_request(request.message(), request.binding).message
        name_id = next(own for own in self.name_ids.values() if own.text == asked.name_id.text)
        return send(
            self.entity.handle_logout_request(
                request.message(), name_id, request.binding, **request.signature()
            )
        )

    def whoami(self, request: Request) -> Response:
        name_id = self.name_ids.get(request.session)
        if name_id is None or not self.entity.is_logged_in(name_id):
            return Response("uid=\n")
        attributes, _ = self.entity.users.get_identity(name_id)
        names = {"uid": "uid", "display_name": "displayName", "affiliation": "eduPersonAffiliation"}
        lines = [f"{line}={';'.join(sorted(attributes[name]))}\n" for line, name in names.items()]
        return Response(f"name_id={name_id.text}\n" + "".join(lines))


def read(environ: WSGIEnvironment) -> Request:
    body = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0)).decode()
    session = environ.get("HTTP_COOKIE", "").removeprefix("session=")
    if body.startswith("<"):
        return Request(SOAP, {}, body, session)
    return Request(
        POST if body else REDIRECT, dict(parse_qsl(body or environ["QUERY_STRING"])), body, session
    )


def main(role: str, address: str) -> None:
    peers: dict[str, Peer] = {}

    def application(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        try:
            settings = Path("settings.json").read_text()
            if settings not in peers:
                peers[settings] = {"idp": Idp, "sp": Sp}[role](
                    f"http://{address}", json.loads(settings)
                )
            response = peers[settings].pages[environ["PATH_INFO"]](read(environ))
        except Exception as error:  # noqa: BLE001
            traceback.print_exc()
            response = Response(f"error={type(error).__name__}\ndetail={error}\n", "403 Forbidden")
        start(response.status, response.headers)
        return [response.body.encode()]

    host, port = address.split(":")
    make_server(host, int(port), application).serve_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Fetches a page through requests-ecp: ecp_client.py PAGE IDP_URL PASSWORD."""

import sys

from requests import HTTPError
from requests_ecp import Session


def main(page: str, idp: str, password: str) -> None:
    with Session(idp=idp, username="alice", password=password) as session:
        try:
            response = session.get(page)
        except HTTPError as error:
            response = error.response
    lines = f"status={response.status_code}\nurl={response.url}\n"
    sys.stdout.buffer.write(lines.encode() + response.content)


if __name__ == "__main__":
    main(*sys.argv[1:])

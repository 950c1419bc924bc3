"""Stand-ins on loopback for the services that hand out AWS keys: STS, SSO and a machine's role."""

import json
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl

from support.s3 import KEY_ID, SECRET


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class KeyServices:
    """Each answer has the test bucket's keys and a token of its own."""

    def __init__(self):
        #: What was asked for, with the request's parameters and headers.
        self.log = []

    def env(self, url):
        names = ["AWS_ENDPOINT_URL_STS", "AWS_ENDPOINT_URL_SSO", "AWS_ENDPOINT_URL_SSO_OIDC"]
        return dict.fromkeys([*names, "AWS_EC2_METADATA_SERVICE_ENDPOINT"], url)

    def asked(self):
        return [what for what, _ in self.log]

    def answer(self, path, form, headers):
        path, _, query = path.partition("?")
        what = form.get("Action", path)
        self.log.append((what, {**form, **dict(parse_qsl(query)), **headers}))
        token, expires = f"dummy-token-{len(self.log)}", time.time() + 3600
        if "Action" in form:
            return (
                f"<{what}Response><{what}Result><Credentials><AccessKeyId>{KEY_ID}</AccessKeyId>"
                f"<SecretAccessKey>{SECRET}</SecretAccessKey><SessionToken>{token}</SessionToken>"
                f"<Expiration>{iso(expires)}</Expiration></Credentials></{what}Result>"
                f"</{what}Response>"
            )
        if path == "/federation/credentials":
            keys = {"accessKeyId": KEY_ID, "secretAccessKey": SECRET, "sessionToken": token}
            return json.dumps({"roleCredentials": {**keys, "expiration": int(expires * 1000)}})
        if path.endswith("/security-credentials/dome"):
            keys = {"AccessKeyId": KEY_ID, "SecretAccessKey": SECRET, "Token": token}
            return json.dumps({"Code": "Success", **keys, "Expiration": iso(expires)})
        # The metadata service's token, and the name of the machine's role.
        return "dome"

    def handler(services):
        class Handler(BaseHTTPRequestHandler):
            def reply(self):
                form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                headers = {name.lower(): value for name, value in self.headers.items()}
                body = services.answer(self.path, dict(parse_qsl(form)), headers).encode()
                self.send_response_only(200)
                self.send_header("Content-Length", len(body))
                self.send_header("x-aws-ec2-metadata-token-ttl-seconds", 21600)
                self.end_headers()
                self.wfile.write(body)

            do_GET = do_PUT = do_POST = reply

        return Handler

"""Where `aws s3 ls` works, we work: with the same keys, at the same server."""

import hashlib
import json
import subprocess
import sys
import time
from http.server import BaseHTTPRequestHandler

import pytest

from support.aws import KeyServices, iso
from support.binary import environment, pano
from support.pff import make_stream
from support.s3 import KEY_ID, SECRET, s3_error
from support.servers import LOOPBACK, serving

ROLE = "arn:aws:iam::000000000000:role/observer"
START_URL = "http://127.0.0.1:1/start"
SSO = "sso_account_id = 000000000000\nsso_role_name = observer\n"
BOTO = """
import botocore.session
session = botocore.session.get_session()
session.create_client("s3").list_objects_v2(Bucket="bucket")
"""


@pytest.fixture
def services():
    services = KeyServices()
    with serving(services.handler()) as url:
        services.url = url
        yield services


@pytest.fixture
def convert(run, bucket, proxy, services, tmp_path):
    """Converts with `config` as AWS's config file, and no keys in variables."""
    make_stream("ph256", 50).write(run)

    def convert(config, *flags, code=0, **more):
        (tmp_path / "config").write_text(config)
        env = proxy.env(AWS_ACCESS_KEY_ID=None, AWS_SECRET_ACCESS_KEY=None, HOME=tmp_path)
        env |= {"AWS_CONFIG_FILE": tmp_path / "config", **services.env(services.url), **more}
        return pano("convert", run, bucket.url("L0"), *flags, env=env, code=code)

    return convert


def tokens_sent(proxy):
    return {headers.get("x-amz-security-token") for _, headers, _ in proxy.forwarded}


def credential_process(folder, seconds):
    """A command whose keys last so long, each time with a new token."""
    script = folder / "keys.sh"
    keys = {"Version": 1, "AccessKeyId": KEY_ID, "SecretAccessKey": SECRET}
    keys |= {"SessionToken": "dummy-%s", "Expiration": "%s"}
    expires = f"$(date -u -d '+{seconds} seconds' +%Y-%m-%dT%H:%M:%SZ)"
    script.write_text(f"printf '{json.dumps(keys)}' $$ {expires}\n")
    return f"[default]\ncredential_process = sh {script}\n"


def test_a_role_is_assumed_with_the_source_profiles_keys(convert, services, proxy):
    source = "[profile me]\naws_access_key_id = SOURCEKEY\naws_secret_access_key = dummy\n"
    convert(f"{source}[default]\nrole_arn = {ROLE}\nsource_profile = me\n")
    ((what, request),) = services.log
    assert (what, request["RoleArn"]) == ("AssumeRole", ROLE)
    assert "SOURCEKEY" in request["authorization"] and tokens_sent(proxy) == {"dummy-token-1"}


def test_a_role_and_its_source_may_have_spaces_in_their_names(convert, services, tmp_path):
    file = tmp_path / "credentials"
    file.write_text("[my keys]\naws_access_key_id = SOURCEKEY\naws_secret_access_key = dummy\n")
    config = f"[profile 'my lab']\nrole_arn = {ROLE}\nsource_profile = my keys\n"
    config += '[profile "my keys"]\naws_session_token = stale\n'
    convert(config, AWS_PROFILE="my lab", AWS_SHARED_CREDENTIALS_FILE=file)
    ((_, request),) = services.log
    assert "SOURCEKEY" in request["authorization"] and "x-amz-security-token" not in request


@pytest.mark.parametrize("group", ["s3", "s3api"])
def test_an_endpoint_as_ceph_sites_teach_it(group, convert, proxy, services, bucket, tmp_path):
    ceph = f"{group} =\n    endpoint_url = {proxy.env()['AWS_ENDPOINT_URL']}\n"
    config = credential_process(tmp_path, 3600) + ceph
    # Were the setting passed over, the request for AWS would go to a closed port on loopback.
    env = {"AWS_ENDPOINT_URL": None, "NO_PROXY": LOOPBACK, "no_proxy": LOOPBACK}
    said = convert(f"{config}endpoint_url = {services.url}\n", code=1, **env).stderr
    assert "profile default" in said and "endpoint_url" in said
    assert not proxy.log and not services.log
    convert(config, **env)
    assert list(bucket.path.glob("L0/*.zarr/zarr.json"))


@pytest.mark.parametrize("place", ["profile", "variables"])
def test_a_web_identity(place, convert, services, tmp_path):
    token = tmp_path / "token"
    token.write_text("dummy-identity")
    if place == "profile":
        convert(f"[default]\nrole_arn = {ROLE}\nweb_identity_token_file = {token}\n")
    else:
        convert("", AWS_ROLE_ARN=ROLE, AWS_WEB_IDENTITY_TOKEN_FILE=token)
    ((what, request),) = services.log
    assert (what, request["WebIdentityToken"]) == ("AssumeRoleWithWebIdentity", "dummy-identity")


@pytest.mark.parametrize(
    ("cache_name", "settings"),
    [("lab", "sso_session = lab\n[sso-session lab]\n"), (START_URL, "")],
    ids=["session", "legacy"],
)
def test_single_sign_on(cache_name, settings, convert, services, tmp_path):
    config = f"[default]\n{SSO}{settings}sso_start_url = {START_URL}\nsso_region = us-east-1\n"
    assert "aws sso login" in convert(config, code=1).stderr
    cache = tmp_path / ".aws/sso/cache" / f"{hashlib.sha1(cache_name.encode()).hexdigest()}.json"
    cache.parent.mkdir(parents=True)
    login = {"accessToken": "dummy-login", "expiresAt": iso(time.time() + 8 * 3600)}
    cache.write_text(json.dumps({**login, "region": "us-east-1", "startUrl": START_URL}))
    convert(config)
    ((_, request),) = services.log
    assert (request["role_name"], request["x-amz-sso_bearer_token"]) == ("observer", "dummy-login")


def test_keys_are_renewed_before_they_expire(convert, proxy, tmp_path):
    proxy.fault = lambda method, path: "slow" if path.endswith("/images/c/0/0/0") else None
    convert(credential_process(tmp_path, seconds=2))
    assert len(tokens_sent(proxy)) > 1


def test_a_failing_credential_process_is_named_without_its_output(convert):
    process = "sh -c 'echo dummy-$((6*7)) >&2; exit 3'"
    said = convert(f"[default]\ncredential_process = {process}\n", code=1).stderr
    assert "credential_process" in said and "dummy-42" not in said


def test_a_renewed_credentials_file_is_read_when_the_old_keys_are_refused(convert, proxy, tmp_path):
    file, forward = tmp_path / "credentials", proxy.forward
    keys = f"[default]\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n"
    file.write_text(f"{keys}aws_session_token = old\n")
    (tmp_path / "renewed").write_text(f"{keys}aws_session_token = new\n")

    def expire_midway(request, body):
        if len(proxy.log) > 12 and request.headers["x-amz-security-token"] == "old":
            with proxy.lock:
                if (tmp_path / "renewed").exists():
                    (tmp_path / "renewed").replace(file)
            status, error = s3_error(400, "ExpiredToken")
            return status, [("Content-Length", len(error))], error
        return forward(request, body)

    proxy.forward = expire_midway
    convert("", AWS_SHARED_CREDENTIALS_FILE=file)
    assert tokens_sent(proxy) == {"old", "new"}


def test_an_expired_token_on_head_names_the_credentials(convert, proxy, tmp_path):
    proxy.fault = lambda method, path: (400, b"") if method == "HEAD" else None
    assert "credentials" in convert(credential_process(tmp_path, 3600), code=1).stderr


@pytest.mark.parametrize(
    "config", ["", f"[default]\nrole_arn = {ROLE}\ncredential_source = Ec2InstanceMetadata\n"]
)
def test_the_metadata_service_is_asked_only_with_the_flag(config, convert, services):
    assert "--instance-role" in convert(config, code=1).stderr and not services.log
    convert(config, "--instance-role")
    assert "/latest/meta-data/iam/security-credentials/dome" in services.asked()


def test_a_bucket_is_followed_to_its_region(convert, proxy, tmp_path):
    forward = proxy.forward

    def only_in_milan(request, body):
        if "/eu-south-1/s3/" in request.headers["Authorization"]:
            return forward(request, body)
        return 301, [("x-amz-bucket-region", "eu-south-1"), ("Content-Length", 0)], b""

    proxy.forward = only_in_milan
    convert(credential_process(tmp_path, 3600))
    assert len(proxy.log) == len(proxy.forwarded) + 1


def test_the_requester_can_pay(convert, proxy, tmp_path):
    convert(credential_process(tmp_path, 3600), AWS_REQUEST_PAYER="requester")
    assert {sent.get("x-amz-request-payer") for _, sent, _ in proxy.forwarded} == {"requester"}


CONFIG = """
[default]
endpoint_url = {url}/default
[profile plain]
endpoint_url = {url}/plain
region = eu-west-1
aws_access_key_id = INCONFIG
aws_secret_access_key = dummy
[profile served]
services = lab
endpoint_url = {url}/passed-over
[profile other-service]
services = queue
endpoint_url = {url}/of-the-profile
[profile "my lab"]
endpoint_url = {url}/my-lab
[profile 'Jo's']
[profile stale-in-config]
endpoint_url = {url}/stale
aws_session_token = stale
[profile stale-in-credentials]
endpoint_url = {url}/stale
aws_access_key_id = INCONFIG
aws_secret_access_key = dummy
[profile old-name]
endpoint_url = {url}/old
aws_access_key_id = INCONFIG
aws_secret_access_key = dummy
aws_security_token = by-the-old-name
[services lab]
s3 =
  endpoint_url = {url}/lab
[services queue]
sqs =
  endpoint_url = {url}/queue
"""
CREDENTIALS = "".join(
    f"[{name}]\naws_access_key_id = {name.upper()[-3:]}\naws_secret_access_key = dummy\n"
    for name in ["default", "plain", "served", "other-service", "my lab", "stale-in-config"]
)
CREDENTIALS += "[stale-in-credentials]\naws_session_token = stale\n"
TYPED_KEYS = {"AWS_ACCESS_KEY_ID": "TYPED", "AWS_SECRET_ACCESS_KEY": "dummy"}


@pytest.mark.parametrize(
    "variables",
    [
        {},
        {"AWS_PROFILE": "plain"},
        {"AWS_DEFAULT_PROFILE": "plain", "AWS_DEFAULT_REGION": "us-west-2"},
        {"AWS_PROFILE": "served"},
        {"AWS_PROFILE": "other-service"},
        {"AWS_PROFILE": "served", "AWS_ENDPOINT_URL": "{url}/variable"},
        {"AWS_ENDPOINT_URL": "{url}/variable", "AWS_ENDPOINT_URL_S3": "{url}/for-s3"},
        {"AWS_PROFILE": "plain", **TYPED_KEYS},
        {"AWS_PROFILE": "my lab"},
        {"AWS_PROFILE": "stale-in-config"},
        {"AWS_PROFILE": "stale-in-credentials"},
        {"AWS_PROFILE": "old-name"},
        {"AWS_SECURITY_TOKEN": "old-name", "AWS_SESSION_TOKEN": "new-name", **TYPED_KEYS},
    ],
    ids=lambda variables: " ".join(variables.values()) or "nothing",
)
def test_server_keys_and_region_are_those_that_boto3_picks(variables, tmp_path):
    seen = []

    class EmptyBucket(BaseHTTPRequestHandler):
        def do_GET(self):
            key, _, region, *_ = self.headers["Authorization"].split("=")[1].split("/")
            token = self.headers["X-Amz-Security-Token"]
            seen.append((self.path.split("/bucket")[0], key, token, region))
            body = b"<ListBucketResult></ListBucketResult>" if "?" in self.path else b""
            self.send_response_only(200 if body else 404)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body)

        do_HEAD = do_GET

    with serving(EmptyBucket) as url:
        (tmp_path / "config").write_text(CONFIG.format(url=url))
        (tmp_path / "credentials").write_text(CREDENTIALS)
        env = {
            "AWS_CONFIG_FILE": tmp_path / "config",
            "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "credentials",
            "AWS_ENDPOINT_URL": None,
            **{name: value.format(url=url) for name, value in variables.items()},
        }
        subprocess.run([sys.executable, "-c", BOTO], env=environment(**env), check=True)
        pano("inspect", "s3://bucket/run", env=env, code=None)
    assert len(seen) > 1 and set(seen) == {seen[0]}

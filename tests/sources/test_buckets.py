"""Rasters in buckets: moto's S3 server, and mocks of the other stores, all on loopback."""

import base64
import hashlib
import hmac
import json
import logging
import os

import boto3
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from moto import settings as moto_settings
from moto.iam.models import iam_backends
from moto.server import ThreadedMotoServer
from pytest import approx

from ers_pipeline.sources.buckets import stores
from tests.server import Reply, Server
from tests.sources.providers import VRT, item
from tests.synthetic import pixels

SECRET = "s3cr3t-t0ken"
KEY = "São Tomé/agb 2020+1.tif"
AGB_T = 30 + 40


@pytest.fixture(autouse=True)
def metadata(tmp_path, monkeypatch, server, caplog):
    """An environment with no credentials, in which every metadata address is a loopback mock."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "GS_", "GOOGLE_", "GCE_", "AZURE_", "CPL_GS", "ERS_AWS")):
            monkeypatch.delenv(name)
    caplog.set_level(logging.DEBUG, "botocore")
    caplog.set_level(logging.DEBUG, "httpx")
    with Server() as mock:
        host = mock.url.removeprefix("http://")
        for name, value in {
            "AWS_EC2_METADATA_SERVICE_ENDPOINT": mock.url,
            "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{mock.url}/container",
            "GCE_METADATA_HOST": host,
            "GCE_METADATA_IP": host,
            "AWS_ENDPOINT_URL": server.url,
            "CPL_GS_ENDPOINT": server.url,
            "AWS_CONFIG_FILE": tmp_path / "aws_config",
            "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "aws_credentials",
            "BOTO_CONFIG": tmp_path / "boto",
        }.items():
            monkeypatch.setenv(name, str(value))
        yield mock
        assert not mock.requests


@pytest.fixture
def tif(files):
    return files.raster("agb.tif", [[30, 40]]).read_bytes()


@pytest.fixture
def stock(ers, files, cache, monkeypatch, caplog):
    """Returns the tonnes on two pixels, or the failed run. No secret may show anywhere."""

    def measure(agb, secrets=(SECRET,), **environment):
        for name, value in environment.items():
            monkeypatch.setenv(name, str(value))
        files.boundary("site.gpkg", pixels(0, 0, 2, 1))
        caplog.clear()
        done = ers(
            *("stock", "site.gpkg", "--agb", agb, "--agb-se", "10%", "--land-cover", "bare"),
            *("--root-shoot", 0.2, "--json"),
        )
        kept = [(path, path.read_bytes()) for path in cache.rglob("*") if path.is_file()]
        logs = [r.getMessage() for r in caplog.records if r.threadName == "MainThread"]
        for secret in secrets:
            assert secret not in str([done.output, logs, kept])
        return json.loads(done.stdout)["woody_agb_t"] if done.exit_code == 0 else done

    return measure


@pytest.fixture(scope="module")
def moto():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def s3(moto, monkeypatch):
    """Returns a function that puts a file in moto's bucket."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto)
    keys = {"aws_access_key_id": "owner", "aws_secret_access_key": "owner"}
    client = boto3.client("s3", "us-east-1", endpoint_url=moto, **keys)
    client.create_bucket(Bucket="maps")
    return lambda key, body, acl: client.put_object(Bucket="maps", Key=key, Body=body, ACL=acl)


@pytest.fixture
def reader(s3, tif, monkeypatch):
    """The keys of a user who may read a private file. From here on, moto checks signatures."""
    s3("private/agb.tif", tif, "private")
    iam, name = iam_backends["123456789012"]["aws"], os.urandom(4).hex()
    allowed = {"Effect": "Allow", "Action": "s3:GetObject", "Resource": "*"}
    iam.create_user("us-east-1", name)
    iam.put_user_policy(name, "read", json.dumps({"Version": "2012-10-17", "Statement": [allowed]}))
    monkeypatch.setattr(moto_settings, "INITIAL_NO_AUTH_ACTION_COUNT", 0)
    key = iam.create_access_key(name)
    return key.access_key_id, key.secret_access_key


def test_a_public_bucket_needs_no_settings_and_a_private_one_says_which(stock, s3, tif):
    s3(KEY, tif, "public-read")
    s3("private/agb.tif", tif, "private")

    refused = stock("s3://maps/private/agb.tif")

    assert stock(f"s3://maps/{KEY}") == approx(AGB_T)
    assert refused.exit_code == 1
    assert "s3://maps/private/agb.tif is refused (403" in refused.stderr
    assert "anonymous. Check the address, or set AWS_ACCESS_KEY_ID" in refused.stderr
    assert "does not exist" in stock("s3://maps/none.tif").stderr


def test_a_vrt_and_a_stac_item_find_their_files_in_the_bucket(stock, s3, tif):
    s3("a/tiles/agb.tif", tif, "public-read")
    s3("a/near.vrt", VRT.format(source="tiles/agb.tif").encode(), "public-read")
    s3("b/far.vrt", VRT.format(source="/vsis3/maps/a/tiles/agb.tif").encode(), "public-read")
    s3("b/item.json", item("../a/tiles/agb.tif"), "public-read")

    for agb in ("s3://maps/a/near.vrt", "s3://maps/b/far.vrt"):
        assert stock(agb) == approx(AGB_T)
    assert stock("{path: 's3://maps/b/item.json', asset: agb}") == approx(AGB_T)


def test_s3_accepts_the_signature_of_the_right_key_alone(stock, reader):
    key_id, secret = reader

    def signed_with(secret):
        keys = {"AWS_ACCESS_KEY_ID": key_id, "AWS_SECRET_ACCESS_KEY": secret}
        return stock("s3://maps/private/agb.tif", (key_id, secret), **keys)

    assert "The request was signed" in signed_with(SECRET).stderr
    assert signed_with(secret) == approx(AGB_T)


def test_a_profile_signs_too(stock, reader, files):
    keys = "[maps]\naws_access_key_id = {}\naws_secret_access_key = {}\n".format(*reader)
    files.text("aws_credentials", keys)

    assert stock("s3://maps/private/agb.tif", reader, AWS_PROFILE="maps") == approx(AGB_T)


def test_a_profile_may_assume_a_role_without_asking_for_the_machines_region(stock, s3, tif, files):
    s3("private/agb.tif", tif, "private")
    files.text(
        "aws_config",
        "[default]\nrole_arn = arn:aws:iam::123456789012:role/maps\nsource_profile = keys\n"
        "region = us-east-1\ndefaults_mode = auto\n"
        f"[profile keys]\naws_access_key_id = id\naws_secret_access_key = {SECRET}\n",
    )

    assert stock("s3://maps/private/agb.tif", (SECRET, "SessionToken")) == approx(AGB_T)


def test_a_signature_follows_the_bucket_to_its_region_and_no_redirect(stock, server, tif):
    def in_its_region(request):
        if "/eu-west-3/s3/aws4_request" not in request.headers["authorization"]:
            return Reply(301, headers={"x-amz-bucket-region": "eu-west-3"})
        assert request.headers["x-amz-security-token"] == SECRET
        assert request.headers["x-amz-request-payer"] == "requester"
        return Reply(307, headers={"Location": other.serve("/agb.tif", tif)})

    server.serve("/maps/agb.tif", in_its_region)
    keys = {"AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_SESSION_TOKEN": SECRET}
    with Server() as other:
        assert stock("s3://maps/agb.tif", AWS_REQUEST_PAYER="requester", **keys) == approx(AGB_T)

    assert not {"authorization", "x-amz-security-token"} & other.requests[0].headers.keys()


def test_no_sign_request_keeps_the_keys_back(stock, server, tif):
    server.serve("/maps/agb.tif", tif)
    keys = {"AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": SECRET}

    assert stock("s3://maps/agb.tif", AWS_NO_SIGN_REQUEST="YES", **keys) == approx(AGB_T)
    assert "authorization" not in server.requests[0].headers


@pytest.mark.parametrize("source", ["Ec2InstanceMetadata", "EcsContainer"])
def test_not_even_a_profile_makes_it_ask_the_metadata_address(stock, files, metadata, source):
    role = "role_arn = arn:aws:iam::123456789012:role/maps"
    files.text("aws_config", f"[default]\n{role}\ncredential_source = {source}\n")

    assert "credentials for the bucket cannot be used" in stock("s3://maps/agb.tif").stderr
    assert not metadata.requests


def test_no_redirect_is_followed_to_a_metadata_address(stock, server, metadata, monkeypatch):
    """The mock stands for that address, under the name localhost."""
    monkeypatch.setattr("ers_pipeline.sources.web.METADATA_HOSTS", ("localhost",))
    mock = metadata.url.replace("127.0.0.1", "localhost")
    server.serve("/maps/agb.tif", Reply(302, headers={"Location": mock}))

    assert "leads to a cloud's metadata service" in stock("s3://maps/agb.tif").stderr


def test_the_machines_own_credentials_serve_on_request(stock, server, metadata, tif):
    keys = {"AccessKeyId": "machine", "SecretAccessKey": SECRET, "Token": SECRET}
    metadata.serve("/container", json.dumps(keys | {"Expiration": "2999-01-01T00:00:00Z"}).encode())
    server.serve("/maps/agb.tif", tif)

    assert stock("s3://maps/agb.tif", ERS_AWS_INSTANCE_CREDENTIALS="yes") == approx(AGB_T)
    assert "Credential=machine/" in server.requests[0].headers["authorization"]
    metadata.requests.clear()


def test_google_takes_no_credentials_or_an_hmac_key(stock, server, tif):
    server.serve("/maps/open.tif", tif)
    server.serve("/maps/closed.tif", tif)

    assert stock("gs://maps/open.tif") == approx(AGB_T)
    assert not any("authorization" in request.headers for request in server.requests)
    keys = {"GS_ACCESS_KEY_ID": "GOOG1", "GS_SECRET_ACCESS_KEY": SECRET}
    assert stock("gs://maps/closed.tif", **keys) == approx(AGB_T)
    signature = server.requests[-1].headers["authorization"]
    assert signature.startswith("AWS4-HMAC-SHA256 Credential=GOOG1/")


def test_a_google_service_account_is_traded_for_one_token(stock, server, files, tif):
    private_key = rsa.generate_private_key(65537, 2048).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    token = json.dumps({"access_token": SECRET, "expires_in": 3600}).encode()
    account = {
        "type": "service_account",
        "client_email": "reader@example.org",
        "private_key": private_key.decode(),
        "token_uri": server.serve("/token", token),
    }
    server.serve(
        "/maps/agb.tif",
        lambda request: (
            tif if request.headers["authorization"] == f"Bearer {SECRET}" else Reply(401)
        ),
    )
    path = files.text("account.json", json.dumps(account))

    assert stock("gs://maps/agb.tif", GOOGLE_APPLICATION_CREDENTIALS=path) == approx(AGB_T)
    assert [request.path for request in server.requests].count("/token") == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "external_account"}, "neither a service account's key nor a user's login"),
        ({"type": "service_account", "private_key": SECRET}, "cannot be used"),
    ],
)
def test_other_google_credentials_are_refused(stock, files, keys, message):
    path = files.text("account.json", json.dumps(keys))

    assert message in stock("gs://maps/agb.tif", GOOGLE_APPLICATION_CREDENTIALS=path).stderr


def test_azure_takes_no_credentials_or_a_sas_token(stock, server, tif):
    server.serve("/account/maps/open.tif", tif)
    server.serve(
        "/account/maps/closed.tif",
        lambda request: tif if request.query.get("sig") == SECRET else Reply(403),
    )
    account = {"AZURE_STORAGE_CONNECTION_STRING": f"BlobEndpoint={server.url}/account"}

    assert stock("az://maps/open.tif", **account) == approx(AGB_T)
    assert "set AZURE_STORAGE_SAS_TOKEN" in stock("az://maps/closed.tif").stderr
    assert stock("az://maps/closed.tif", AZURE_STORAGE_SAS_TOKEN=f"?sig={SECRET}") == approx(AGB_T)


def test_an_azure_key_signs_for_reading_one_blob(stock, server, tif):
    def check(request):
        """The string to sign is that of Azure's "Create a service SAS"."""
        sas = request.query
        lines = ["r", "", sas["se"], "/blob/account/maps/São.tif", "", "", "", sas["sv"], "b"]
        digest = hmac.digest(SECRET.encode(), "\n".join(lines + [""] * 7).encode(), hashlib.sha256)
        return tif if base64.b64decode(sas["sig"]) == digest else Reply(403)

    server.serve("/account/maps/São.tif", check)
    key = base64.b64encode(SECRET.encode()).decode()
    text = f"AccountName=account;AccountKey={key};BlobEndpoint={server.url}/account;"

    assert stock("az://maps/São.tif", [key], AZURE_STORAGE_CONNECTION_STRING=text) == approx(AGB_T)


def test_the_same_address_in_another_account_is_another_map(stock, server, files, tif):
    server.serve("/one/maps/agb.tif", tif)
    server.serve("/two/maps/agb.tif", files.raster("two.tif", [[1, 2]]).read_bytes())

    one, two = (
        stock(
            "az://maps/agb.tif", AZURE_STORAGE_CONNECTION_STRING=f"BlobEndpoint={server.url}/{at}"
        )
        for at in ("one", "two")
    )

    assert (one, two) == approx((AGB_T, 3))


@pytest.mark.parametrize(
    ("address", "url"),
    [
        ("s3://maps/a b.tif", "https://maps.s3.eu-west-3.amazonaws.com/a%20b.tif"),
        ("s3://my.maps/a.tif", "https://s3.eu-west-3.amazonaws.com/my.maps/a.tif"),
        ("gs://maps/a.tif", "https://storage.googleapis.com/maps/a.tif"),
        ("az://maps/a.tif", "https://account.blob.core.windows.net/maps/a.tif"),
    ],
)
def test_the_clouds_own_addresses_are_spelled_as_documented(monkeypatch, address, url):
    """The request is only built here, and never sent."""
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.delenv("CPL_GS_ENDPOINT")
    monkeypatch.setenv("AWS_REGION", "eu-west-3")
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT", "account")

    assert stores()[address[:2]].request(address).url == url


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("s3://maps", "not the address of a file in a bucket"),
        (f"s3://id:{SECRET}@maps/a.tif", "put any credentials in the environment"),
        (f"gs://maps/a.tif?token={SECRET}", "put any credentials in the environment"),
        ("az://maps/a.tif", "Set AZURE_STORAGE_ACCOUNT"),
        ("ftp://maps/a.tif", "s3://, gs:// or az://"),
    ],
)
def test_a_wrong_address_is_bad_input(stock, address, message):
    done = stock(address)

    assert (done.exit_code, message in done.stderr) == (2, True)

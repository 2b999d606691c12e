"""Turns an s3://, gs:// or az:// address into an HTTP request, signed if there are credentials.

Each cloud's own library reads the credentials and signs. `Web` then makes the request, with the
same checks as any other. The environment variables are those that GDAL reads.

No library's default search for credentials is used, because each ends at the machine's metadata
address. The providers are listed one by one instead, and those that ask that address are added
only if the user sets `ERS_AWS_INSTANCE_CREDENTIALS`.
"""

import json
import logging
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import quote

from ers_pipeline.errors import DownloadError, InputError
from ers_pipeline.io.references import is_http, public

INSTANCE_CREDENTIALS = "ERS_AWS_INSTANCE_CREDENTIALS"
ADDRESS = re.compile(r"\w+://(?P<bucket>[\w$][\w.-]*)/(?P<key>[^?]+)")
GOOGLE_READ_ONLY = "https://www.googleapis.com/auth/devstorage.read_only"
# At the debug level these log what they sign and what a token service answers.
TALKATIVE_LOGGERS = ("botocore.auth", "botocore.endpoint", "botocore.hooks", "botocore.parsers")


@dataclass(frozen=True)
class Request:
    """An HTTP address and its headers, either of which may hold a secret."""

    url: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    advice: str = "Check the address and any key."  # for when the server refuses


class Store(ABC):
    """A cloud's object store, as the environment configures it."""

    prefix: ClassVar[str]  # of its environment variables
    credential_variables: ClassVar[str]

    @property
    @abstractmethod
    def endpoint(self) -> str:
        """The server that holds the buckets. The same address means other data on another."""

    def request(self, address: str) -> Request:
        """Return the request for an object, which is anonymous if there are no credentials."""
        if not (found := ADDRESS.fullmatch(address)):
            raise InputError(
                f"{public(address)} is not the address of a file in a bucket. Write it like "
                "s3://bucket/folder/map.tif, and put any credentials in the environment."
            )
        bucket, key, anonymous = found["bucket"], found["key"], f"{self.prefix}_NO_SIGN_REQUEST"
        with self._keeping_secrets():
            url = self._url(bucket, quote(key))
            signed = None if _is_on(anonymous) else self._signed(url, bucket, key)
        if signed is None:
            fix = f"unset {anonymous}" if _is_on(anonymous) else f"set {self.credential_variables}"
            advice = f"The request was anonymous. Check the address, or {fix}."
            return Request(url, advice=advice)
        advice = (
            "The request was signed. Check the address, and that the credentials may read it and "
            f"have not expired. For a public bucket, set {anonymous}=YES."
        )
        return Request(signed.url, signed.headers, advice)

    def relocate(self, address: str, reply_headers: Mapping[str, str]) -> bool:
        """Note where a failed reply says that the bucket is, and return whether that is news."""
        return False

    def _url(self, bucket: str, quoted_key: str) -> str:
        return f"{self.endpoint}/{bucket}/{quoted_key}"

    @abstractmethod
    def _signed(self, url: str, bucket: str, key: str) -> Request | None:
        """Return the signed request, or None if the environment holds no credentials."""

    @contextmanager
    def _keeping_secrets(self) -> Iterator[None]:
        """Withhold the libraries' logs and the text of their errors, which may quote a secret."""

        def drop(_: logging.LogRecord) -> bool:
            return False

        for name in TALKATIVE_LOGGERS:
            logging.getLogger(name).addFilter(drop)
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise DownloadError(
                f"The credentials for the bucket cannot be used ({type(error).__name__}). Check "
                f"{self.credential_variables}, and sign in again if they have expired."
            ) from None
        finally:
            for name in TALKATIVE_LOGGERS:
                logging.getLogger(name).removeFilter(drop)


class S3(Store):
    """Amazon S3, or any server that speaks its protocol."""

    prefix = "AWS"
    credential_variables = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"

    def __init__(self) -> None:
        self._regions: dict[str, str] = {}  # of the buckets that are not in the default region

    @cached_property
    def endpoint(self) -> str:
        with self._keeping_secrets():
            in_profile = self._session.get_scoped_config().get("endpoint_url", "")
        given = _variable("AWS_S3_ENDPOINT", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        scheme = "https" if _is_on("AWS_HTTPS", default=True) else "http"
        return _with_scheme(given or in_profile, scheme)

    def relocate(self, address: str, reply_headers: Mapping[str, str]) -> bool:
        bucket, region = address.split("/")[2], reply_headers.get("x-amz-bucket-region", "")
        if not re.fullmatch(r"[a-z0-9-]+", region) or region == self._region(bucket):
            return False
        self._regions[bucket] = region
        return True

    def _region(self, bucket: str) -> str:
        default = _variable("AWS_REGION") or self._session.get_config_variable("region")
        return self._regions.get(bucket) or default or "us-east-1"

    def _url(self, bucket: str, quoted_key: str) -> str:
        if self.endpoint:
            return super()._url(bucket, quoted_key)
        host = f"s3.{self._region(bucket)}.amazonaws.com"
        if "." in bucket:  # which Amazon's certificate does not cover in a host name
            return f"https://{host}/{bucket}/{quoted_key}"
        return f"https://{bucket}.{host}/{quoted_key}"

    def _signed(self, url: str, bucket: str, key: str) -> Request | None:
        if self._credentials is None:
            return None
        payer = _variable("AWS_REQUEST_PAYER").lower()
        headers = {"x-amz-request-payer": payer} if payer else {}
        credentials = self._credentials.get_frozen_credentials()
        return _signed_as_s3(url, credentials, self._region(bucket), headers)

    @cached_property
    def _session(self) -> Any:
        from botocore.session import Session

        session = Session()
        session.set_config_variable("defaults_mode", "legacy")  # `auto` asks the metadata address
        return session

    @cached_property
    def _credentials(self) -> Any:
        """The keys in the environment, or else those of a profile, or None."""
        from botocore import credentials as aws

        session = self._session
        if not _is_on(INSTANCE_CREDENTIALS):
            profile = session.get_config_variable("profile") or "default"
            profiles, environment = aws.ProfileProviderBuilder(session), aws.EnvProvider()
            role = aws.AssumeRoleProvider(
                load_config=lambda: session.full_config,
                client_creator=session.create_client,
                cache={},
                profile_name=profile,
                credential_sourcer=aws.CanonicalNameCredentialSourcer([environment]),
                profile_provider_builder=profiles,
            )
            resolver = aws.CredentialResolver([environment, role, *profiles.providers(profile)])
            session.register_component("credential_provider", resolver)
        return session.get_credentials()


class GoogleCloudStorage(Store):
    """Google Cloud Storage, through its XML interface."""

    prefix = "GS"
    credential_variables = (
        "GOOGLE_APPLICATION_CREDENTIALS, or GS_ACCESS_KEY_ID and GS_SECRET_ACCESS_KEY"
    )

    @property
    def endpoint(self) -> str:
        given = _variable("CPL_GS_ENDPOINT", "STORAGE_EMULATOR_HOST")
        return _with_scheme(given or "storage.googleapis.com")

    def _signed(self, url: str, bucket: str, key: str) -> Request | None:
        if key_id := _variable("GS_ACCESS_KEY_ID"):
            from botocore.credentials import Credentials

            secret = os.environ["GS_SECRET_ACCESS_KEY"].strip()
            return _signed_as_s3(url, Credentials(key_id, secret), "auto", {})
        if not _variable("GOOGLE_APPLICATION_CREDENTIALS"):
            return None
        if not self._credentials.valid:
            from google.auth.transport import requests

            self._credentials.refresh(requests.Request())
        return Request(url, {"Authorization": f"Bearer {self._credentials.token}"})

    @cached_property
    def _credentials(self) -> Any:
        """A service account's key or a user's login. Other kinds may ask a metadata address."""
        from google.oauth2 import credentials, service_account

        keys = json.loads(
            Path(_variable("GOOGLE_APPLICATION_CREDENTIALS")).expanduser().read_bytes()
        )
        if keys.get("type") == "authorized_user":
            return credentials.Credentials.from_authorized_user_info(keys)
        if keys.get("type") == "service_account":
            account = service_account.Credentials.from_service_account_info(keys)
            return account.with_scopes([GOOGLE_READ_ONLY])
        raise InputError(
            "GOOGLE_APPLICATION_CREDENTIALS names neither a service account's key nor a user's "
            "login. Give one of those, or GS_ACCESS_KEY_ID and GS_SECRET_ACCESS_KEY."
        )


class AzureBlobStorage(Store):
    """Azure Blob Storage. An address names the container, and the environment the account."""

    prefix = "AZURE"
    credential_variables = (
        "AZURE_STORAGE_SAS_TOKEN, AZURE_STORAGE_ACCESS_KEY or AZURE_STORAGE_CONNECTION_STRING"
    )

    @property
    def endpoint(self) -> str:
        if given := self._settings.get("blobendpoint"):
            return _with_scheme(given)
        if not re.fullmatch(r"[a-zA-Z0-9]+", account := self._settings["accountname"]):
            raise InputError(
                "an az:// address needs the name of its storage account. Set "
                "AZURE_STORAGE_ACCOUNT or AZURE_STORAGE_CONNECTION_STRING."
            )
        return f"https://{account}.blob.{self._settings.get('endpointsuffix', 'core.windows.net')}"

    def _signed(self, url: str, bucket: str, key: str) -> Request | None:
        token = self._settings["sharedaccesssignature"].removeprefix("?")
        if not token and self._settings["accountkey"]:
            from azure.storage.blob import generate_blob_sas

            token = generate_blob_sas(
                self._settings["accountname"],
                bucket,
                key,
                account_key=self._settings["accountkey"],
                permission="r",
                expiry=datetime.now(UTC) + timedelta(hours=1),
            )
        return Request(f"{url}?{token}") if token else None

    @cached_property
    def _settings(self) -> dict[str, str]:
        """The parts of the connection string, in lower case, over the separate variables."""
        parts = (p.partition("=") for p in _variable("AZURE_STORAGE_CONNECTION_STRING").split(";"))
        return {
            "accountname": _variable("AZURE_STORAGE_ACCOUNT"),
            "accountkey": _variable("AZURE_STORAGE_ACCESS_KEY"),
            "sharedaccesssignature": _variable("AZURE_STORAGE_SAS_TOKEN"),
        } | {name.strip().lower(): value.strip() for name, _, value in parts}


def stores() -> dict[str, Store]:
    """Return each store by the scheme of its addresses. None reads the environment until used."""
    return {"s3": S3(), "gs": GoogleCloudStorage(), "az": AzureBlobStorage()}


def _signed_as_s3(url: str, credentials: Any, region: str, headers: dict[str, str]) -> Request:
    """Return a request with AWS Signature Version 4, which Google accepts for its HMAC keys too."""
    from botocore.auth import S3SigV4Auth
    from botocore.awsrequest import AWSRequest

    request = AWSRequest("GET", url, headers)
    S3SigV4Auth(credentials, "s3", region).add_auth(request)
    if not all(re.fullmatch(r"[ -~]+", value) for value in request.headers.values()):
        raise InputError("a key for the bucket holds an odd character. Copy it again.")
    return Request(url, dict(request.headers))


def _variable(*names: str) -> str:
    """Return the value of the first of these environment variables that is set, or nothing."""
    return next(filter(None, (os.environ.get(name, "").strip() for name in names)), "")


def _is_on(name: str, default: bool = False) -> bool:
    value = _variable(name).lower()
    return value in ("yes", "true", "on", "1") if value else default


def _with_scheme(endpoint: str, scheme: str = "https") -> str:
    has_scheme = not endpoint or is_http(endpoint)
    return (endpoint if has_scheme else f"{scheme}://{endpoint}").rstrip("/")

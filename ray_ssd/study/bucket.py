"""A study's folder in S3. Only the driver needs access to it.

S3 has no locks, so a study holds a lease: an object that it rewrites at intervals, each time on the
condition that nobody else has. The lease of a killed study lapses.
"""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime

import boto3
from botocore.config import Config  # type: ignore[import-untyped]
from botocore.exceptions import BotoCoreError, ClientError  # type: ignore[import-untyped]

from ray_ssd.errors import InputError, RunError
from ray_ssd.study.storage import LOCK

LEASE_SECONDS = 60
_FAILURES = (BotoCoreError, ClientError)
_CONFLICTS = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")


class Bucket:
    def __init__(self, address: str) -> None:
        self._bucket, _, prefix = address[len("s3://") :].partition("/")
        self._prefix = "".join(f"{part}/" for part in prefix.split("/") if part)
        self.path = f"s3://{self._bucket}/{self._prefix}".rstrip("/")
        self._renewed: float | None = None
        self._holder = secrets.token_hex(16)
        self._renewing = threading.Lock()
        if not self._bucket:
            raise InputError(f"{address}: names no bucket. Write s3://bucket/prefix.")
        config = Config(connect_timeout=10, retries={"mode": "standard"}, max_pool_connections=20)
        with self._reading():
            self._client = boto3.Session().client("s3", config=config)

    def names(self, folder: str = "") -> list[str]:
        prefix = self._prefix + (f"{folder}/" if folder else "")
        keys: list[str] = []
        with self._reading():
            pages = self._client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=prefix, Delimiter="/"):
                keys += [entry["Key"] for entry in page.get("Contents", [])]
                keys += [entry["Prefix"] for entry in page.get("CommonPrefixes", [])]
        # The console's "create folder" leaves an object named as the prefix itself.
        return [key.removeprefix(prefix).rstrip("/") for key in keys if key != prefix]

    def read(self, name: str) -> bytes | None:
        with self._reading():
            found = self._get(name)
            return found["Body"].read() if found else None

    def write(self, name: str, content: bytes) -> None:
        with self._writing(name):
            self._client.put_object(**self._object(name), Body=content)

    def remove(self, name: str) -> None:
        with self._writing(name):
            self._client.delete_object(**self._object(name))

    @contextmanager
    def locked(self) -> Iterator[None]:
        if "IfMatch" not in self._client.meta.service_model.shape_for("PutObjectRequest").members:
            raise InputError(
                f"{self.path}: S3 needs boto3 1.35.69 or later, for conditional writes. "
                "Run: pip install --upgrade boto3"
            )
        with self._reading():
            if not self._renew():
                raise InputError(
                    f"{self.path}: is in use by a running study. Wait for it, stop it, or choose another "
                    f"--out. If it was killed, its hold lapses within {LEASE_SECONDS} seconds."
                )
        ended = threading.Event()
        keeper = threading.Thread(target=self._keep_lease, args=(ended,), daemon=True)
        keeper.start()
        try:
            yield
        finally:
            ended.set()
            keeper.join()
            with suppress(RunError):
                self.remove(LOCK)
            self._renewed = None

    def _keep_lease(self, ended: threading.Event) -> None:
        while not ended.wait(LEASE_SECONDS / 6):
            with suppress(*_FAILURES):
                self._renew()

    def _renew(self) -> bool:
        """Take or extend the lease. False if another study has it, or has had it since this one took it."""
        with self._renewing:
            asked, lease = time.time(), self._get(LOCK)
            mine = self._renewal_in(lease) is not None
            free = self._renewed is None and (lease is None or _age(lease) >= LEASE_SECONDS)
            if not (mine or free):
                return False
            condition = {"IfMatch": lease["ETag"]} if lease else {"IfNoneMatch": "*"}
            try:
                # The time changes the ETag, so that a renewal defeats a takeover that began before it.
                self._client.put_object(**self._object(LOCK), Body=f"{self._holder} {asked}", **condition)
            except ClientError as error:
                if error.response["Error"]["Code"] not in _CONFLICTS:
                    raise
                # If a reply is lost, botocore sends the write again, and it conflicts with itself.
                if (landed := self._renewal_in(self._get(LOCK))) is None:
                    return False
                asked = landed
            self._renewed = asked
            return True

    def _renewal_in(self, lease: dict | None) -> float | None:
        """When this study wrote the lease. None if it did not."""
        holder, _, written = (lease["Body"].read() if lease else b"").partition(b" ")
        return float(written) if holder == self._holder.encode() else None

    def _object(self, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + name}

    def _get(self, name: str) -> dict | None:
        try:
            return self._client.get_object(**self._object(name))
        except self._client.exceptions.NoSuchKey:
            return None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise InputError(
                f"{self.path}: cannot be used: {error}. Check the bucket's name and your AWS credentials."
            ) from None

    @contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            # After a sleep or an outage, another study may have taken over.
            doubtful = self._renewed is not None and time.time() - self._renewed > LEASE_SECONDS / 2
            if doubtful and not self._renew():
                raise RunError(f"{self.path}: another study took it over while this one was out of reach.")
            yield
        except _FAILURES as error:
            raise RunError(f"{self.path}/{name}: cannot be written: {error}.") from None


def _age(response: dict) -> float:
    """By the server's clock alone: the machines' clocks may differ."""
    now = parsedate_to_datetime(response["ResponseMetadata"]["HTTPHeaders"]["date"].split(" GMT")[0] + " GMT")
    return (now - response["LastModified"]).total_seconds()

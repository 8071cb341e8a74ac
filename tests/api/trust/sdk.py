"""Run by sdk.rs, in a folder with the certificates, with the server's HOST:PORT as the argument."""

import hashlib
import sys

from pyIUDX.auth.auth import Auth

unused = {name for name in vars(Auth) if not name.startswith("_")}


class Watched(Auth):
    def __getattribute__(self, name):
        unused.discard(name)
        return super().__getattribute__(name)


def ok(outcome):
    assert outcome["success"], outcome
    return outcome["response"]


def refused(outcome):
    assert not outcome["success"] and outcome["response"]["error"]["message"], outcome


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


provider = Watched("provider.pem", "provider.key", sys.argv[1])
consumer = Watched("consumer.pem", "consumer.key", sys.argv[1], version=2)
server = Watched("rs.pem", "rs.key", sys.argv[1])
prefix = "city.example/" + hashlib.sha1(b"asha@city.example").hexdigest()
lights, meters = f"{prefix}/rs.city.example/lights", f"{prefix}/rs2.city.example/meters"

certificate = ok(consumer.get_certificate_info())
assert (certificate["id"], certificate["certificate-class"]) == ("arun@uni.example", 2)

rules = [
    "all can access rs.city.example/lights for 1 hour",
    "all can access rs2.city.example/meters if consumer-in-group(staff)",
]
refused(provider.get_policy())
ok(provider.set_policy(rules[0]))
ok(provider.append_policy(rules[1]))
assert ok(provider.get_policy())["policy"] == rules

refused(consumer.get_token(meters))
ok(provider.add_consumer_to_group("arun@uni.example", "staff", 24))
for group in (None, "staff"):
    assert [row["consumer"] for row in ok(provider.list_group("arun@uni.example", group))] == ["arun@uni.example"]

grant = ok(consumer.get_token({"id": lights, "api": "/latest"}, token_time=600))
token = grant["token"]
assert grant["expires-in"] == 600
assert ok(server.introspect_token(token))["request"][0]["apis"] == ["/latest"]

grant = ok(consumer.get_token([meters], existing_token=token))
assert grant["token"] == token
refused(server.introspect_token(token))
server_token = grant["server-token"]["rs.city.example"]
assert [entry["id"] for entry in ok(server.introspect_token(token, server_token))["request"]] == [lights]

assert ok(provider.delete_consumer_from_group("arun@uni.example", "staff"))["num-consumers-deleted"] == 1
refused(consumer.get_token(meters))

second, third = (ok(consumer.get_token(lights))["token"] for _ in range(2))
assert ok(consumer.revoke_tokens(token))["num-tokens-revoked"] == 1
assert ok(provider.revoke_token_hashes([sha256(second)]))["num-tokens-revoked"] == 1
assert ok(provider.revoke_all(certificate["serial"], certificate["fingerprint"]))["num-tokens-revoked"] == 1
refused(server.introspect_token(token, server_token))
refused(server.introspect_token(second))
refused(server.introspect_token(third))

rows = ok(provider.audit_tokens(1))["as-provider"]
assert [row["token-hash"] for row in rows] == [sha256(each) for each in (third, second, token)]

print("not called:", sorted(unused))

# Discovers the server, gets a signed token, verifies it and revokes it.
# Copy it into the directory of a running `dx-auth dev`, and after `pip install authlib requests`:
#   ISSUER=https://localhost:8443 CLIENT_ID=consumer@example.org RESOURCE=<an id that you may access> python3 client.py
import json
from os import environ

from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc8414 import get_well_known_url
from joserfc import jwk, jwt

issuer = environ["ISSUER"]
tls = {"verify": "ca.pem", "cert": ("consumer.pem", "consumer.key")}
session = OAuth2Session(environ["CLIENT_ID"], scope=environ["RESOURCE"])

server = session.get(get_well_known_url(issuer, external=True), withhold_token=True, **tls).json()
token = session.fetch_token(server["token_endpoint"], grant_type="client_credentials", **tls)["access_token"]

keys = jwk.KeySet.import_key_set(session.get(server["jwks_uri"], withhold_token=True, **tls).json())
claims = jwt.decode(token, keys, algorithms=["ES256"]).claims
expected = {"iss": issuer, "aud": "rs.example.org"}
jwt.JWTClaimsRegistry(**{name: {"essential": True, "value": value} for name, value in expected.items()}).validate(claims)
print(json.dumps(claims))

session.revoke_token(server["revocation_endpoint"], token=token, **tls).raise_for_status()

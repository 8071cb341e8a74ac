# Discovers the server, gets a signed token with an API key, verifies it and revokes it.
# Copy it into the directory of a running `dx-auth dev`, and after `pip install authlib requests`:
#   ISSUER=https://localhost:8443 CLIENT_ID=<key's id> CLIENT_SECRET=<its secret> RESOURCE=<an id> python3 key_client.py
import json
from os import environ

from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc8414 import get_well_known_url
from joserfc import jwk, jwt

issuer, method = environ["ISSUER"], environ.get("METHOD", "client_secret_basic")
session = OAuth2Session(environ["CLIENT_ID"], environ["CLIENT_SECRET"], method, method, scope=environ["RESOURCE"])
tls = {"verify": "ca.pem"}

server = session.get(get_well_known_url(issuer, external=True), withhold_token=True, **tls).json()
token = session.fetch_token(server["token_endpoint"], grant_type="client_credentials", **tls)["access_token"]

keys = jwk.KeySet.import_key_set(session.get(server["jwks_uri"], withhold_token=True, **tls).json())
print(json.dumps(jwt.decode(token, keys, algorithms=["ES256"]).claims))

session.revoke_token(server["revocation_endpoint"], token=token, **tls).raise_for_status()

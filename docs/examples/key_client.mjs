// Discovers the server, gets a signed token with an API key, verifies it and revokes it.
// Copy it into the directory of a running `dx-auth dev`, and after `npm install openid-client jose`:
//   export NODE_EXTRA_CA_CERTS=ca.pem
//   ISSUER=https://localhost:8443 CLIENT_ID=<key's id> CLIENT_SECRET=<its secret> RESOURCE=<an id> node key_client.mjs
import * as jose from "jose";
import * as client from "openid-client";

const { ISSUER, CLIENT_ID, CLIENT_SECRET, RESOURCE, METHOD } = process.env;
const method = METHOD === "client_secret_post" ? client.ClientSecretPost : client.ClientSecretBasic;

const server = await client.discovery(new URL(ISSUER), CLIENT_ID, undefined, method(CLIENT_SECRET));
const { access_token } = await client.clientCredentialsGrant(server, { scope: RESOURCE });

const keys = jose.createRemoteJWKSet(new URL(server.serverMetadata().jwks_uri));
const { payload } = await jose.jwtVerify(access_token, keys, { issuer: ISSUER, typ: "at+jwt", algorithms: ["ES256"] });
console.log(JSON.stringify(payload));

await client.tokenRevocation(server, access_token);

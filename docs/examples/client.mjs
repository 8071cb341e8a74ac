// Discovers the server, gets a signed token, verifies it and revokes it.
// Copy it into the directory of a running `dx-auth dev`, and after `npm install openid-client jose undici`:
//   ISSUER=https://localhost:8443 CLIENT_ID=consumer@example.org RESOURCE=<an id that you may access> node client.mjs
import { readFileSync } from "node:fs";
import * as jose from "jose";
import * as client from "openid-client";
import { Agent, fetch } from "undici";

const { ISSUER, CLIENT_ID, RESOURCE } = process.env;
const [ca, cert, key] = ["ca.pem", "consumer.pem", "consumer.key"].map((file) => readFileSync(file));
const dispatcher = new Agent({ connect: { ca, cert, key } });
const withCertificate = (url, options) => fetch(url, { ...options, dispatcher });

const server = await client.discovery(new URL(ISSUER), CLIENT_ID, undefined, client.TlsClientAuth(), {
  algorithm: "oauth2",
  [client.customFetch]: withCertificate,
});
const { access_token } = await client.clientCredentialsGrant(server, { scope: RESOURCE });

const keys = jose.createRemoteJWKSet(new URL(server.serverMetadata().jwks_uri), { [jose.customFetch]: withCertificate });
const expected = { issuer: ISSUER, audience: "rs.example.org", typ: "at+jwt", algorithms: ["ES256"] };
const { payload } = await jose.jwtVerify(access_token, keys, expected);
console.log(JSON.stringify(payload));

await client.tokenRevocation(server, access_token);

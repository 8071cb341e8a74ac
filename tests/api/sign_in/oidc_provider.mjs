// Runs `oidc-provider` with its own sign-in and consent pages, which take any name and password.
// Arguments: the port, and the client's redirect URI.
import Provider from "oidc-provider";

const [port, redirectUri] = process.argv.slice(2);
const provider = new Provider(`http://localhost:${port}`, {
  clients: [{ client_id: "dx-auth", client_secret: "a secret: 100%+", redirect_uris: [redirectUri] }],
  claims: { email: ["email", "email_verified"], profile: ["name"] },
  pkce: { required: () => true },
  findAccount: (_, name) => ({
    accountId: name,
    claims: () => ({ sub: name, email: `${name}@city.example`, email_verified: true }),
  }),
});
provider.listen(Number(port), "127.0.0.1");

# Serves /data/NAME to whoever holds a token for it.
# Copy it into the directory of a running `dx-auth dev`, and after `pip install flask requests`:
#   flask --app resource_server run
import flask
import requests

app, auth = flask.Flask(__name__), requests.Session()
app.config["MAX_CONTENT_LENGTH"] = 100_000
auth.cert = ("resource-server.pem", "resource-server.key")


@app.route("/data/<path:name>", methods=["GET", "POST"])
def data(name: str) -> tuple[dict[str, object], int]:
    sent = flask.request
    asked = {"id": f"provider@example.org/rs.example.org/{name}", "api": "/data", "method": sent.method}
    token = sent.headers.get("token") or sent.headers.get("authorization", "").removeprefix("Bearer ")
    asked |= {"token": token, "server-token": sent.headers.get("server-token", "")}
    body = {"body": sent.get_json(force=True, silent=True)}
    check = auth.post("https://localhost:8443/auth/v1/token/check", json=asked | body, verify="ca.pem", timeout=5)
    if check.status_code != 200:
        return check.json(), check.status_code
    if check.json()["constraints"]:
        return {"error": {"message": "this server cannot enforce constraints"}}, 403
    return {"name": name, "for": check.json()["consumer"]}, 200

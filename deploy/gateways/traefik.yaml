# A dynamic configuration for Traefik that guards the server at 127.0.0.1, port 8080, and tells it the consumer and the terms.
# See docs/guides/resource-server.md.
http:
  routers:
    files:
      rule: PathPrefix(`/files/`)
      middlewares: [browsers, dx-auth]
      service: files
      tls: {}
  middlewares:
    # Pages of any site may ask, since only a token gives access, and no browser adds one by itself.
    # A preflight has no token, so it is answered here and never reaches the server.
    browsers:
      headers:
        accessControlAllowOriginList: ["*"]
        accessControlAllowMethods: [GET, HEAD, POST, PUT, PATCH, DELETE]
        accessControlAllowHeaders: [authorization, token, server-token, "*"]
        accessControlExposeHeaders: ["*"]
    dx-auth:
      forwardAuth:
        address: https://auth.example.org:8443/auth/v1/forward/example.org/934014d707faca02deb5535511429ad14fce19da/files
        # With true, a caller could name another path than the one that it is served.
        trustForwardHeader: false
        # Traefik first removes these from the caller's request. Some servers read _ and . as -.
        authResponseHeadersRegex: (?i)^x[-_.](consumer|credential|on[-_.]behalf[-_.]of|scopes|environments|constraints)
        tls:
          ca: /etc/exchange/auth-ca.pem
          cert: /etc/exchange/resource-server.pem
          key: /etc/exchange/resource-server.key
  services:
    files:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:8080"}]
tls:
  stores:
    default:
      defaultCertificate: {certFile: /etc/exchange/server.pem, keyFile: /etc/exchange/server.key}

# A dynamic configuration with which Traefik terminates TLS in front of a node. See docs/guides/proxies.md.
http:
  routers:
    dx-auth:
      rule: Host(`auth.example.org`)
      middlewares: [drop-certificate, pass-certificate]
      service: dx-auth
      tls: {options: ask-for-certificate}
  middlewares:
    # An entry point with forwardedHeaders.trustedIPs would pass on the caller's own.
    drop-certificate:
      headers: {customRequestHeaders: {X-Forwarded-Tls-Client-Cert: ""}}
    pass-certificate:
      passTLSClientCert: {pem: true}
  services:
    dx-auth:
      loadBalancer:
        serversTransport: as-ingress
        servers: [{url: "https://10.0.1.1:8443"}]
  serversTransports:
    as-ingress:
      serverName: auth.example.org
      rootCAs: [/etc/exchange/auth-ca.pem]
      certificates: [{certFile: /etc/exchange/ingress.pem, keyFile: /etc/exchange/ingress.key}]
tls:
  certificates: [{certFile: /etc/exchange/server.pem, keyFile: /etc/exchange/server.key}]
  options:
    ask-for-certificate:
      clientAuth: {clientAuthType: RequestClientCert}

# Two nodes behind a Traefik ingress that terminates TLS. It repeats proxies/traefik.yaml; see docs/guides/proxies.md.
# It has not been run on a cluster.
#
# A pod keeps no files, so run `admin`, `ca` and `restore` on a machine that keeps the journal in its data_dir.
#
# Build the image from the Dockerfile, and make these secrets:
#   dx-auth-config    config.toml and the files that it names, among them ingress.pem. Keep database.url in it,
#                     where commands find it too.
#   dx-auth-public    tls.crt, tls.key: the certificate that callers see
#   dx-auth-ingress   tls.crt, tls.key: ingress.pem and its key
#   dx-auth-ca        ca.crt: the root of the nodes' own server certificate
# Give Traefik's own Service `externalTrafficPolicy: Local`, or it never sees the callers' IP addresses.
# Gateways call the Service dx-auth directly, since Traefik removes their X-Forwarded- headers.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dx-auth
spec:
  replicas: 2
  selector:
    matchLabels: {app: dx-auth}
  template:
    metadata:
      labels: {app: dx-auth}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A node drains for 15 seconds, while the ingress learns that it is leaving, and then needs up to ten to stop.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: dx-auth
          image: dx-auth:0.1.0
          env:
            - {name: DX_AUTH_PUBLIC_URL, value: "https://auth.example.org"}
            - {name: DX_AUTH_LISTEN, value: "0.0.0.0:8443"}
            - {name: DX_AUTH_OPERATIONS__LISTEN, value: "0.0.0.0:9090"}
            - {name: DX_AUTH_OPERATIONS__DRAIN_SECONDS, value: "15"}
            - {name: DX_AUTH_PROXY__CERTIFICATES, value: '["ingress.pem"]'}
            - {name: DX_AUTH_PROXY__CERTIFICATE_HEADER, value: x-forwarded-tls-client-cert}
          ports:
            - {name: https, containerPort: 8443}
            - {name: operations, containerPort: 9090}
          # Nothing listens while a migration runs.
          startupProbe:
            httpGet: {path: /health, port: operations}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /health, port: operations}
          readinessProbe:
            httpGet: {path: /ready, port: operations}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/dx-auth, readOnly: true}
      volumes:
        - name: config
          secret: {secretName: dx-auth-config, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: dx-auth
spec:
  selector: {app: dx-auth}
  ports:
    - {name: https, port: 8443, targetPort: https}
---
apiVersion: traefik.io/v1alpha1
kind: IngressRoute
metadata:
  name: dx-auth
spec:
  entryPoints: [websecure]
  routes:
    - kind: Rule
      match: Host(`auth.example.org`)
      middlewares: [{name: drop-certificate}, {name: pass-certificate}]
      services: [{name: dx-auth, port: https, scheme: https, serversTransport: as-ingress}]
  tls:
    secretName: dx-auth-public
    options: {name: ask-for-certificate}
---
apiVersion: traefik.io/v1alpha1
kind: TLSOption
metadata:
  name: ask-for-certificate
spec:
  clientAuth: {clientAuthType: RequestClientCert}
---
apiVersion: traefik.io/v1alpha1
kind: Middleware
metadata:
  name: drop-certificate
spec:
  headers: {customRequestHeaders: {X-Forwarded-Tls-Client-Cert: ""}}
---
apiVersion: traefik.io/v1alpha1
kind: Middleware
metadata:
  name: pass-certificate
spec:
  passTLSClientCert: {pem: true}
---
apiVersion: traefik.io/v1alpha1
kind: ServersTransport
metadata:
  name: as-ingress
spec:
  serverName: auth.example.org
  rootCAs: [{secret: dx-auth-ca}]
  certificatesSecrets: [dx-auth-ingress]

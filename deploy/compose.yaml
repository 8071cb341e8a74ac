# One node and its Postgres. See docs/guides/install.md.
# config/config.toml holds database.url, so that no command can take another database for the node's:
#   postgres://dx_auth@postgres/dx_auth
name: dx-auth

services:
  dx-auth:
    build: ..
    # The owner of ./config, whose keys no one else may read.
    user: ${DX_AUTH_USER:-65532:65532}
    environment:
      DX_AUTH_LISTEN: 0.0.0.0:8443
      DX_AUTH_OPERATIONS__LISTEN: 0.0.0.0:9090
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    volumes:
      - ./config:/etc/dx-auth:ro
      # For the note of the database, and the journal that a restore replays.
      - ./config/data:/etc/dx-auth/data
    ports:
      - 8443:8443
      - 127.0.0.1:9090:9090
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 15s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: dx_auth
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed while the image sets itself up.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=dx_auth]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  postgres:

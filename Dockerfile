FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo install --locked --path . --root /out

# No shell and no Postgres: the image needs database.url.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /out/bin/dx-auth /usr/local/bin/dx-auth
USER 65532:65532
EXPOSE 8443
ENTRYPOINT ["/usr/local/bin/dx-auth"]
CMD ["serve", "--config", "/etc/dx-auth/config.toml"]

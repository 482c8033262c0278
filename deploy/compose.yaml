# PostGIS, two proxies and HAProxy.
#
#   export POSTGRES_PASSWORD=... PGNEAR_HTTP_TOKEN=...
#   docker compose -f deploy/compose.yaml up --build
#   psql -h 127.0.0.1 -p 6432 -U postgres app

x-pgnear: &pgnear
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    PGNEAR_UPSTREAM: postgres://postgres@postgis/app
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    PGNEAR_HTTP_TOKEN: ${PGNEAR_HTTP_TOKEN:-}
    PGNEAR_MEMORY: 1GB
    PGNEAR_DRAIN_DELAY: 3s
  mem_limit: 1280m
  read_only: true
  restart: unless-stopped
  stop_grace_period: 40s
  depends_on:
    postgis:
      condition: service_healthy

services:
  postgis:
    image: postgis/postgis:15-3.3
    command: [postgres, -c, wal_level=logical, -c, max_slot_wal_keep_size=10GB]
    environment:
      POSTGRES_DB: app
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 2s
      retries: 60
    volumes:
      - data:/var/lib/postgresql/data

  pgnear-1:
    <<: *pgnear
    ports: ["127.0.0.1:6481:6480"]

  pgnear-2:
    <<: *pgnear
    ports: ["127.0.0.1:6482:6480"]

  haproxy:
    image: haproxy:2.6
    environment:
      LISTEN: ":6432"
      PROXY_1: pgnear-1:6432
      PROXY_1_HTTP_PORT: "6480"
      PROXY_2: pgnear-2:6432
      PROXY_2_HTTP_PORT: "6480"
    volumes:
      - ./haproxy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports: ["127.0.0.1:6432:6432"]
    depends_on: [pgnear-1, pgnear-2]

volumes:
  data:

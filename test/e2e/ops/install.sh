#!/usr/bin/env bash
# The programs that the tests in this directory run.
set -euo pipefail
"$(dirname "$0")/../../../scripts/apt-install" chromium fonts-inter haproxy pgbouncer git make dpkg systemd prometheus docker-compose
